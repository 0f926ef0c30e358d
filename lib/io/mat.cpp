// MATLAB's .mat, versions 5 to 7.3, through matio.
#include <matio.h>
#include <unistd.h>

#include <filesystem>
#include <mutex>

#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/io/npy.hpp>

namespace tsvd::detail {
namespace {

using Variable = std::unique_ptr<matvar_t, void (*)(matvar_t*)>;

// matio reports damage through a process-wide callback, and then often goes on. HDF5 is not thread-safe either.
std::mutex matio_mutex;
std::string complaint;

/// matio reads zeros beyond the end of a version 5 file, so the variables' sizes are checked against the file's first.
void require_whole(const File& file, const Source& source) {
  std::uint16_t version_and_order[2] = {};
  file.read_at(124, version_and_order, 4);
  const bool swapped = version_and_order[1] != ('M' << 8 | 'I');
  if (version_and_order[0] != (swapped ? 1 : 256)) return;
  for (Index at = 128; at < file.size();) {
    std::uint32_t type_and_size[2] = {};
    if (at + 8 <= file.size()) file.read_at(at, type_and_size, 8);
    at += 8 + Index{swapped ? __builtin_bswap32(type_and_size[1]) : type_and_size[1]};
    if (at > file.size())
      source.refuse(0, "cut short: a variable ends at byte {}, and the file has {}", at, file.size());
  }
}

/// HDF5 opens by name only, so a copy that has none gets one while it is opened.
std::shared_ptr<mat_t> open_mat(Source& source) {
  if (source.file && source.file->name() != "standard input")
    return require_whole(*source.file, source),
           std::shared_ptr<mat_t>{Mat_Open(source.file->name().c_str(), MAT_ACC_RDONLY), Mat_Close};
  std::string path = std::filesystem::temp_directory_path() / "tsvd-XXXXXX";
  File copy(mkstemp(path.data()), path);
  const std::unique_ptr<const char, int (*)(const char*)> named(path.c_str(), unlink);
  std::vector<char> buffer(1 << 20);
  while (const Index got = source.read(buffer.data(), std::ssize(buffer))) copy.append(buffer.data(), got);
  require_whole(copy, source);
  return {Mat_Open(path.c_str(), MAT_ACC_RDONLY), Mat_Close};
}

/// Calls visit(name, variable) on the numeric matrices in a variable, and in the fields of a single struct.
void for_each_matrix(matvar_t* variable, const std::string& name,
                     const std::function<void(const std::string&, matvar_t&)>& visit) {
  if (!variable || variable->rank != 2 || !variable->dims) return;
  if (variable->class_type >= MAT_C_SPARSE && variable->class_type <= MAT_C_UINT64) visit(name, *variable);
  if (variable->class_type != MAT_C_STRUCT || variable->dims[0] * variable->dims[1] != 1 || !variable->data) return;
  for (unsigned f = 0; f < Mat_VarGetNumberOfFields(variable); ++f)
    if (const char* field = Mat_VarGetStructFieldnames(variable)[f])
      for_each_matrix(Mat_VarGetStructFieldByIndex(variable, f, 0), name + "." + field, visit);
}

template <class T>
void copy_values(const matvar_t& variable, const void* data, const Array<T>& to) {
  NpyHeader items;
  const matio_types type = variable.data_type;
  items.kind = type == MAT_T_DOUBLE || type == MAT_T_SINGLE ? 'f' : 'u';
  if (type == MAT_T_INT8 || type == MAT_T_INT16 || type == MAT_T_INT32 || type == MAT_T_INT64) items.kind = 'i';
  items.item_bytes = static_cast<Index>(Mat_SizeOf(type));
  require(items.item_bytes > 0 && (data || to.size() == 0), "the values are missing");
  convert(items, static_cast<const char*>(data), to.size(), to.data());
}

AnyInput to_input(const matvar_t& variable) {
  require(variable.isComplex == 0, "complex matrices are not supported");
  const auto m = static_cast<Index>(variable.dims[0]), n = static_cast<Index>(variable.dims[1]);
  const auto as_dense = [&]<class T>(T) -> AnyInput {
    const Array<T> values(m * n);
    copy_values(variable, variable.data, values);
    // Octave saves a sparse logical matrix under the class of a dense one, and matio then hands out its indices.
    require(!variable.isLogical || std::all_of(values.begin(), values.end(), [](T x) { return x == 0 || x == 1; }),
            "this logical matrix holds other numbers than 0 and 1; if it is sparse and from Octave, save it as double");
    return own_dense(n, m, values).t();
  };
  if (variable.class_type != MAT_C_SPARSE) return variable.class_type == MAT_C_SINGLE ? as_dense(0.0F) : as_dense(0.0);
  const auto* const S = static_cast<const mat_sparse_t*>(variable.data);
  require(S && S->jc && S->njc == n + 1 && S->jc[0] == 0 && std::is_sorted(S->jc, S->jc + n + 1) &&
              S->jc[n] <= std::min(S->nir, S->ndata) &&
              std::all_of(S->ir, S->ir + S->jc[n], [&](Index i) { return i < m; }),
          "the sparse matrix's indices are damaged");
  return build_csr<double>(n, m, S->jc[n],
                           [&](const auto& out) {
                             std::copy_n(S->jc, n + 1, out.offsets.data()),
                                 std::copy_n(S->ir, S->jc[n], out.indices.data());
                             copy_values(variable, S->data, out.values);
                             if (variable.isLogical) merge_duplicates(out, Duplicates::any);
                           })
      .t();
}

}  // namespace

AnyInput read_mat(Source& source, const std::string& variable, double most_bytes) {
  const std::lock_guard lock(matio_mutex);
  complaint.clear();
  Mat_LogInitFunc("tsvd", [](int level, auto* message) {  // const from matio 1.5.27
    if (level <= MATIO_LOG_LEVEL_WARNING && complaint.empty()) complaint = message;
  });
  const std::shared_ptr<mat_t> file = open_mat(source);
  if (!file)
    source.refuse(0, "matio cannot open this MATLAB file{}",
                  source.file && source.peek(10) == "MATLAB 7.3" ? " of version 7.3" : "");
  std::vector<Candidate> candidates;
  std::vector<double> sizes;
  while (const Variable top{Mat_VarReadNextInfo(file.get()), Mat_VarFree})
    for_each_matrix(top.get(), top->name ? top->name : "", [&](const std::string& name, const matvar_t& found) {
      candidates.push_back({name, static_cast<Index>(found.dims[0]), static_cast<Index>(found.dims[1])});
      sizes.push_back(found.class_type == MAT_C_SPARSE
                          ? 24.0 * static_cast<double>(found.nbytes)
                          : 16.0 * static_cast<double>(found.dims[0]) * static_cast<double>(found.dims[1]));
    });
  if (candidates.empty() && !complaint.empty()) source.refuse(0, "damaged or cut short: {}", complaint);
  const std::size_t chosen = choose(source.name, candidates, variable);
  const std::string& name = candidates[chosen].name;
  if (std::max(sizes[chosen], static_cast<double>(source.size)) > most_bytes)
    fail<TooLarge>(
        "{}: a .mat file is read whole, which needs at least {}, and {} is available; save it as .npy or .npz",
        source.name, format_bytes(std::max(sizes[chosen], static_cast<double>(source.size))), format_bytes(most_bytes));

  complaint.clear();
  const std::string top_name = name.substr(0, name.find('.'));
  const Variable top{Mat_VarRead(file.get(), top_name.c_str()), Mat_VarFree};
  const matvar_t* matrix = nullptr;
  for_each_matrix(top.get(), top_name,
                  [&](const std::string& path, const matvar_t& found) { matrix = path == name ? &found : matrix; });
  if (!matrix || !complaint.empty()) source.refuse(0, "{} is damaged or cut short: {}", name, complaint);
  try {
    return to_input(*matrix);
  } catch (const InputError& error) {
    source.refuse(0, "{}: {}", name, error.what());
  }
}

}  // namespace tsvd::detail
