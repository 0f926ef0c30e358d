// MATLAB's .mat, versions 5 to 7.3, through matio.
#include <matio.h>

#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/formats/choose.hpp>
#include <tsvd/io/formats/hdf5/hdf5.hpp>
#include <tsvd/io/formats/npy.hpp>
#include <tsvd/lib/input/storage.hpp>

namespace tsvd::detail {
namespace {

using MatFile = std::unique_ptr<mat_t, int (*)(mat_t*)>;
using Variable = std::unique_ptr<matvar_t, void (*)(matvar_t*)>;

// matio reports damage through a process-wide callback, and then often goes on. HDF5's mutex guards this too.
std::string matio_complaint;  // the first one since it was cleared

void record_complaints() {
  matio_complaint.clear();
  Mat_LogInitFunc("tsvd", [](int level, auto* message) {  // `message` is const from matio 1.5.27 on
    const bool about_an_object = contains(message, "is not a supported class");  // which matio skips, as we would
    if (level <= MATIO_LOG_LEVEL_WARNING && !about_an_object && matio_complaint.empty()) matio_complaint = message;
  });
}

/// matio reads zeros beyond the end of a version 5 file, so the variables' sizes are checked against the file's first.
void require_whole(const File& file, const Source& source) {
  constexpr Index header_bytes = 128;
  constexpr std::uint16_t version_5 = 0x0100;
  constexpr std::uint16_t native_order = 'M' << 8 | 'I';
  struct {
    std::uint16_t version, byte_order;
  } header_end{};
  file.read_at(header_bytes - Index{sizeof header_end}, &header_end, sizeof header_end);
  const bool swapped = header_end.byte_order != native_order;
  if (header_end.version != (swapped ? __builtin_bswap16(version_5) : version_5)) return;

  struct Tag {  // precedes each variable
    std::uint32_t type, bytes;
  };
  constexpr Index tag_bytes = sizeof(Tag);
  for (Index at = header_bytes; at < file.size();) {
    Tag tag{};
    if (at + tag_bytes <= file.size()) file.read_at(at, &tag, tag_bytes);
    at += tag_bytes + Index{swapped ? __builtin_bswap32(tag.bytes) : tag.bytes};
    if (at > file.size()) source.refuse("cut short: a variable ends at byte {}, and the file has {}", at, file.size());
  }
}

bool is_version_7_3(const File& file) {
  constexpr std::string_view signature = "MATLAB 7.3";
  std::string start(signature.size(), '\0');
  file.read_at(0, start.data(), std::ssize(start));
  return start == signature;
}

Index rows_of(const matvar_t& matrix) { return static_cast<Index>(matrix.dims[0]); }
Index cols_of(const matvar_t& matrix) { return static_cast<Index>(matrix.dims[1]); }

/// Calls visit(name, array) on a variable or, if it is one struct, on its fields.
void for_each_array(matvar_t* variable, const std::string& name,
                    const std::function<void(const std::string&, const matvar_t&)>& visit) {
  if (!variable) return;
  const bool is_struct =
      variable->class_type == MAT_C_STRUCT && variable->rank == 2 && variable->dims && variable->data;
  if (!is_struct || variable->dims[0] * variable->dims[1] != 1) {
    visit(name, *variable);
    return;
  }
  for (unsigned f = 0; f < Mat_VarGetNumberOfFields(variable); ++f) {
    const char* const field = Mat_VarGetStructFieldnames(variable)[f];
    if (field) for_each_array(Mat_VarGetStructFieldByIndex(variable, f, 0), name + "." + field, visit);
  }
}

Candidate candidate_of(const std::string& name, const matvar_t& array) {
  if (array.rank > 2) return {.name = name, .other_kind = fmt::format("an array of {} dimensions", array.rank)};
  const matio_classes kind = array.class_type;
  const bool has_shape = array.rank == 2 && array.dims;
  if (has_shape && kind >= MAT_C_SPARSE && kind <= MAT_C_UINT64) return {name, rows_of(array), cols_of(array)};
  if (has_shape && kind == MAT_C_CHAR) return {name, rows_of(array), 1, "text"};
  if (has_shape && kind == MAT_C_CELL) return {name, rows_of(array), cols_of(array), "a cell array"};
  return {name, 0, 0, "an object or an array of structs"};  // as a string is: it rivals a vector, but no matrix
}

/// NumPy's letter for that type, so that the converter of .npy items serves here too.
char numpy_kind(matio_types type) {
  if (type == MAT_T_DOUBLE || type == MAT_T_SINGLE) return 'f';
  if (type == MAT_T_INT8 || type == MAT_T_INT16 || type == MAT_T_INT32 || type == MAT_T_INT64) return 'i';
  return 'u';
}

template <class T>
void copy_values(matio_types type, const void* data, const Array<T>& to) {
  const NpyHeader items{.kind = numpy_kind(type), .item_bytes = static_cast<Index>(Mat_SizeOf(type))};
  require(items.item_bytes > 0 && (data || to.size() == 0), "the values are missing");
  convert(items, static_cast<const char*>(data), to.size(), to.data());
}

template <Scalar T>
Input<T> copy_dense(const matvar_t& matrix) {
  const Array<T> values(rows_of(matrix) * cols_of(matrix));
  copy_values(matrix.data_type, matrix.data, values);
  // Octave saves a sparse logical matrix under the class of a dense one, and matio then hands out its indices.
  require(!matrix.isLogical || std::all_of(values.begin(), values.end(), [](T x) { return x == 0 || x == 1; }),
          "this logical matrix holds other numbers than 0 and 1; if it is sparse and from Octave, save it as double");
  return own_dense(cols_of(matrix), rows_of(matrix), values).t();  // MATLAB stores by columns
}

/// S is an m x n matrix in compressed columns: `jc` is their offsets, and `ir` the rows of their entries.
bool has_sound_indices(const mat_sparse_t& S, Index m, Index n) {
  const bool offsets_rise = S.jc && S.njc == n + 1 && S.jc[0] == 0 && std::is_sorted(S.jc, S.jc + n + 1);
  if (!offsets_rise || S.jc[n] > std::min(S.nir, S.ndata)) return false;
  return std::all_of(S.ir, S.ir + S.jc[n], [&](Index i) { return i < m; });
}

Input<double> copy_sparse(const matvar_t& matrix) {
  const Index m = rows_of(matrix);
  const Index n = cols_of(matrix);
  const auto* const S = static_cast<const mat_sparse_t*>(matrix.data);
  require(S && has_sound_indices(*S, m, n), "the sparse matrix's indices are damaged");
  const Index nonzeros = S->jc[n];
  const auto fill = [&](const auto& out) {
    std::copy_n(S->jc, n + 1, out.offsets.data());
    std::copy_n(S->ir, nonzeros, out.indices.data());
    copy_values(matrix.data_type, S->data, out.values);
    if (matrix.isLogical) merge_duplicates(out, Duplicates::any);
  };
  return build_csr<double>(n, m, nonzeros, fill).t();
}

AnyInput copy_matrix(const matvar_t& matrix) {
  require(matrix.isComplex == 0, "complex matrices are not supported");
  if (matrix.class_type == MAT_C_SPARSE) return copy_sparse(matrix);
  if (matrix.class_type == MAT_C_SINGLE) return copy_dense<float>(matrix);
  return copy_dense<double>(matrix);
}

/// The memory that reading a matrix takes, from its header alone.
double bytes_to_read(const matvar_t& matrix) {
  constexpr double copies = 2;  // matio's and ours
  if (matrix.class_type == MAT_C_SPARSE) {
    const auto nonzeros = static_cast<double>(matrix.nbytes);  // until the data are read, matio keeps their count here
    return copies * nonzeros * (sizeof(double) + sizeof(std::int32_t));
  }
  const double entries = static_cast<double>(matrix.dims[0]) * static_cast<double>(matrix.dims[1]);
  return copies * entries * sizeof(double);
}

std::string top_name_of(const std::string& name) { return name.substr(0, name.find('.')); }

struct ChosenMatrix {
  std::string name;  ///< "A", or "Problem.A" for a field of a struct
  double bytes;      ///< that reading it takes
};

ChosenMatrix choose_matrix(const Source& source, mat_t* file, const std::string& variable) {
  std::vector<Candidate> candidates;
  std::vector<double> bytes;
  const auto add_candidate = [&](const std::string& name, const matvar_t& array) {
    const Candidate candidate = candidate_of(name, array);
    const bool numeric = candidate.other_kind.empty();
    if ((numeric && name.empty()) || name.starts_with('#')) return;  // MATLAB's own store of its objects
    candidates.push_back(candidate);
    bytes.push_back(numeric ? bytes_to_read(array) : 0);
  };
  while (const Variable top{Mat_VarReadNextInfo(file), Mat_VarFree})
    for_each_array(top.get(), top->name ? top->name : "", add_candidate);
  if (candidates.empty() && !matio_complaint.empty()) source.refuse("damaged or cut short: {}", matio_complaint);
  const std::size_t chosen = choose(source.name, candidates, variable);
  double needed = bytes[chosen];
  for (std::size_t other = 0; other < candidates.size(); ++other)  // matio reads a struct whole
    if (other != chosen && top_name_of(candidates[other].name) == top_name_of(candidates[chosen].name))
      needed += bytes[other] / 2;
  return {candidates[chosen].name, needed};
}

AnyInput read_matrix(const Source& source, mat_t* file, const std::string& name) {
  matio_complaint.clear();  // damage to other variables does not matter
  const std::string top_name = top_name_of(name);
  const Variable top{Mat_VarRead(file, top_name.c_str()), Mat_VarFree};
  const matvar_t* matrix = nullptr;
  for_each_array(top.get(), top_name, [&](const std::string& path, const matvar_t& found) {
    if (path == name && candidate_of(path, found).other_kind.empty()) matrix = &found;
  });
  if (!matrix || !matio_complaint.empty()) source.refuse("{} is damaged or cut short: {}", name, matio_complaint);
  try {
    return copy_matrix(*matrix);
  } catch (const InputError& error) {
    source.refuse("{}: {}", name, error.what());
  }
}

/// `source` serves only for its name and size.
AnyInput read_with_matio(const Source& source, const File& named, const std::string& variable, double most_bytes) {
  const std::lock_guard lock(hdf5_mutex());
  record_complaints();
  const MatFile file{Mat_Open(named.name().c_str(), MAT_ACC_RDONLY), Mat_Close};
  if (!file) source.refuse("matio cannot open this MATLAB file{}", is_version_7_3(named) ? " of version 7.3" : "");
  const ChosenMatrix chosen = choose_matrix(source, file.get(), variable);
  const double needed = std::max(chosen.bytes, static_cast<double>(source.size));
  if (needed > most_bytes)
    fail<TooLarge>(
        "{}: a .mat file is read whole, which needs at least {}, and the budget spares {} for that; save it as .npy or "
        ".npz",
        source.name, format_bytes(needed), format_bytes(most_bytes));
  require_memory(needed, source.name);
  return read_matrix(source, file.get(), chosen.name);
}

}  // namespace

AnyInput read_mat(Source& source, const std::string& variable, double most_bytes) {
  const std::shared_ptr<File> named = as_named_file(source);
  require_whole(*named, source);
  const auto matrix = std::make_shared<AnyInput>();
  run_abandonably([=, about = Source(source.name, {}, source.size)] {
    *matrix = read_with_matio(about, *named, variable, most_bytes);
  });
  return *matrix;
}

}  // namespace tsvd::detail
