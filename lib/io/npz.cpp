// NumPy's .npz, and in it SciPy's sparse formats.
#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/io/archive.hpp>
#include <tsvd/lib/io/npy.hpp>

namespace tsvd::detail {
namespace {

std::string key_of(const Member& member) {
  return member.name.substr(0, member.name.size() - (member.name.ends_with(".npy") ? 4 : 0));
}

/// The arrays of a sparse matrix, by their names in the file.
template <class T, class Int>
struct Parts {
  const NpzMatrix& matrix;
  const std::string& name;
  Array<T> data;
  std::map<std::string, Array<Int>> integers;

  const Array<Int>& get(const std::string& key, Index size) const {
    const auto found = integers.find(key);
    require(found != integers.end(), "{}: this {} matrix has no array '{}'", name, matrix.format, key);
    require(found->second.size() == size, "{}: the array '{}' has {} entries, and {} are expected", name, key,
            found->second.size(), size);
    return found->second;
  }

  Duplicates duplicates() const { return matrix.arrays.at("data").duplicates(); }

  /// Compressed lines whose offsets are sound.
  std::pair<const Array<Int>&, const Array<Int>&> compressed(Index lines, Index count) const {
    const Array<Int>& offsets = get("indptr", lines + 1);
    require(offsets[0] == 0 && offsets[lines] <= count && std::is_sorted(offsets.begin(), offsets.end()),
            "{}: 'indptr' must rise from 0 to at most {}", name, count);
    return {offsets, get("indices", count)};
  }

  template <class Each>
  Input<T> from_entries(const Each& each) const {
    Index count = 0;
    each([&](Index i, Index j, T) {
      require(i >= 0 && i < matrix.rows && j >= 0 && j < matrix.cols,
              "{}: entry ({}, {}), counting from 0, is outside the {} x {} matrix", name, i, j, matrix.rows,
              matrix.cols);
      ++count;
    });
    return assemble<T>(matrix.rows, matrix.cols, count, each, duplicates());
  }

  Input<T> lines(bool by_rows) const {
    const Index m = by_rows ? matrix.rows : matrix.cols, n = by_rows ? matrix.cols : matrix.rows;
    const auto [offsets, indices] = compressed(m, data.size());
    for (Index p = 0; p < offsets[m]; ++p)
      require(indices[p] >= 0 && indices[p] < n, "{}: index {} is outside 0 to {}", name, indices[p], n - 1);
    Input<T> S{Csr<T, Int>{m, n, offsets.data(), indices.data(), data.data()}, false,
               std::make_shared<std::vector<Buffer>>(std::vector{offsets.buffer(), indices.buffer(), data.buffer()})};
    if (duplicates() == Duplicates::any)  // the solver would add them
      S = assemble<T>(
          m, n, S.nonzeros(), [&](const auto& visit) { for_each_entry(S, visit); }, Duplicates::any);
    return by_rows ? S : S.t();
  }

  Input<T> coordinates() const {
    const Index count = data.size();
    const bool together = integers.contains("coords"), fortran = together && matrix.arrays.at("coords").fortran;
    const Int* const row = together ? get("coords", 2 * count).data() : get("row", count).data();
    const Int* const col = together ? row + (fortran ? 1 : count) : get("col", count).data();
    return from_entries([&, step = fortran ? 2 : 1](const auto& visit) {
      for (Index p = 0; p < count; ++p) visit(row[p * step], col[p * step], data[p]);
    });
  }

  Input<T> blocks(const std::vector<Index>& shape, bool fortran) const {
    require(shape.size() == 3 && shape[1] > 0 && shape[2] > 0 && matrix.rows % shape[1] == 0,
            "{}: the blocks do not tile the matrix", name);
    const Index count = shape[0], h = shape[1], w = shape[2];
    const auto arrays = compressed(matrix.rows / h, count);
    return from_entries([&](const auto& visit) {
      for (Index line = 0; line < matrix.rows / h; ++line)
        for (Index p = arrays.first[line]; p < arrays.first[line + 1]; ++p)
          for (Index e = 0, j = std::clamp<Index>(arrays.second[p], -1, matrix.cols / w) * w; e < h * w; ++e)
            visit(line * h + e / w, j + e % w, data[fortran ? p + count * (e / w + h * (e % w)) : p * h * w + e]);
    });
  }

  Input<T> diagonals(const std::vector<Index>& shape, bool fortran) const {
    require(shape.size() == 2, "{}: the diagonals must be a 2-dimensional array", name);
    const Array<Int>& offsets = get("offsets", shape[0]);
    return from_entries([&](const auto& visit) {
      for (Index d = 0; d < shape[0]; ++d)
        for (Index j = std::max<Index>(0, offsets[d]);
             j < std::min(shape[1], matrix.cols) && j - matrix.rows < offsets[d]; ++j)
          visit(j - offsets[d], j, data[fortran ? d + j * shape[0] : d * shape[1] + j]);
    });
  }
};

template <class T, class Int>
Input<T> read_sparse(const std::shared_ptr<File>& file, const std::string& name, const NpzMatrix& matrix) {
  Parts<T, Int> parts{matrix, name, {}, {}};
  for_each_member(file, name, [&](Member& member) {
    if (key_of(member) == matrix.prefix + "data")
      parts.data = read_items<T>(member.bytes, read_npy_header(member.bytes));
    for (const char* key : {"indices", "indptr", "row", "col", "coords", "offsets"})
      if (key_of(member) == matrix.prefix + key)
        parts.integers[key] = read_items<Int>(member.bytes, read_npy_header(member.bytes));
  });
  const NpyHeader& data = matrix.arrays.at("data");
  if (matrix.format == "csr" || matrix.format == "csc") return parts.lines(matrix.format == "csr");
  if (matrix.format == "coo") return parts.coordinates();
  if (matrix.format == "bsr") return parts.blocks(data.shape, data.fortran);
  require(matrix.format == "dia", "{}: the sparse format {} is not supported", name, excerpt(matrix.format));
  return parts.diagonals(data.shape, data.fortran);
}

/// An archive's arrays by name, with the contents of the small ones that describe a sparse matrix.
struct Contents {
  std::map<std::string, NpyHeader> headers;
  std::map<std::string, std::string> formats;
  std::map<std::string, std::vector<Index>> integers;  ///< "shape", and pydata/sparse's "compressed_axes"
  std::map<std::string, double> fill_values;           ///< pydata/sparse's value of the entries that are not stored
};

Contents list_contents(const std::shared_ptr<File>& file, const std::string& name) {
  constexpr Index most_dimensions = 64;  // NumPy's limit
  Contents contents;
  for_each_member(file, name, [&](Member& member) {
    if (!member.name.ends_with(".npy")) return;
    const std::string key = key_of(member);
    require(!contents.headers.contains(key), "{}: two members are named {}", name, excerpt(key));
    const NpyHeader& header = contents.headers[key] = read_npy_header(member.bytes);
    const bool few_integers = (header.kind == 'i' || header.kind == 'u') && header.count <= most_dimensions;
    if (key.ends_with("format") && (header.kind == 'S' || header.kind == 'U')) {
      std::erase(contents.formats[key] = member.bytes.peek(std::min<Index>(header.item_bytes, 64)), '\0');
    } else if ((key.ends_with("shape") || key.ends_with("compressed_axes")) && few_integers) {
      const Array<Index> items = read_items<Index>(member.bytes, header);
      contents.integers[key].assign(items.begin(), items.end());
    } else if (key.ends_with("fill_value") && header.real() && header.count == 1) {
      contents.fill_values[key] = read_items<double>(member.bytes, header)[0];
    }
  });
  return contents;
}

/// "csr", "csc" or "coo" where the file does not say: it is pydata/sparse's, or was saved by hand.
std::string implied_format(const NpzMatrix& matrix, const std::vector<Index>& compressed_axes) {
  if (!matrix.arrays.contains("indptr")) return "coo";
  if (compressed_axes.size() == 1) return compressed_axes[0] == 0 ? "csr" : "csc";
  return matrix.arrays.at("indptr").count == matrix.rows + 1 ? "csr" : "csc";
}

/// Takes the arrays of the sparse matrix with that prefix out of `contents`.
NpzMatrix take_sparse(Contents& contents, const std::string& prefix) {
  const std::vector<Index>& shape = contents.integers.at(prefix + "shape");
  NpzMatrix matrix{
      .format = contents.formats[prefix + "format"], .prefix = prefix, .rows = -1, .cols = -1, .arrays = {}};
  for (const char* key : {"data", "indices", "indptr", "row", "col", "coords", "offsets"})
    if (auto node = contents.headers.extract(prefix + key)) matrix.arrays[key] = node.mapped();
  for (const char* key : {"shape", "compressed_axes"}) contents.headers.erase(prefix + key);
  if (shape.size() != 2) {
    matrix.refusal = fmt::format("this sparse array has {} dimensions, and a matrix has 2", shape.size());
    return matrix;
  }
  matrix.rows = shape[0];
  matrix.cols = shape[1];
  if (std::min(shape[0], shape[1]) < 0 || std::max(shape[0], shape[1]) >= Index{1} << 56)
    matrix.refusal = fmt::format("a matrix cannot be {} x {}", shape[0], shape[1]);
  if (const double fill = contents.fill_values[prefix + "fill_value"]; fill != 0)
    matrix.refusal = fmt::format("this sparse array's fill_value is {}, not 0; save it as a dense array", fill);
  if (matrix.format.empty() || matrix.format == "gcxs")
    matrix.format = implied_format(matrix, contents.integers[prefix + "compressed_axes"]);
  return matrix;
}

}  // namespace

NpzMatrix choose_in_npz(const std::shared_ptr<File>& file, const std::string& name, const std::string& variable) {
  Contents contents = list_contents(file, name);
  std::vector<NpzMatrix> found;
  for (const auto& [key, shape] : std::map(contents.integers)) {
    if (!key.ends_with("shape")) continue;
    const std::string prefix = key.substr(0, key.size() - 5);
    const auto has = [&](const char* array) { return contents.headers.contains(prefix + array); };
    if (has("data") && (shape.size() == 2 || has("coords") || has("indices")))
      found.push_back(take_sparse(contents, prefix));
  }
  for (const auto& [key, header] : contents.headers)
    if ((header.real() || header.kind == 'c') && (header.shape.size() == 1 || header.shape.size() == 2))
      found.push_back({"dense", key, header.shape[0], header.shape.size() == 2 ? header.shape[1] : 1, {{"", header}}});
  std::vector<Candidate> candidates;
  for (const NpzMatrix& matrix : found)
    candidates.push_back(
        {matrix.format == "dense" ? matrix.prefix : matrix.prefix.substr(0, matrix.prefix.find_last_not_of("._/") + 1),
         matrix.rows, matrix.cols});
  const NpzMatrix& chosen = found[choose(name, candidates, variable)];
  require(chosen.refusal.empty(), "{}: {}", name, chosen.refusal);
  return chosen;
}

AnyInput read_npz(Source& source, const std::string& variable) {
  const std::shared_ptr<File> file = as_file(source);
  const NpzMatrix matrix = choose_in_npz(file, source.name, variable);
  if (matrix.format == "dense") {
    AnyInput dense;
    for_each_member(file, source.name, [&](Member& member) {
      if (member.name == matrix.prefix + ".npy") dense = read_npy(member.bytes);
    });
    return dense;
  }
  const bool narrow = std::max({matrix.rows, matrix.cols, matrix.arrays.at("data").count}) <=
                          std::numeric_limits<std::int32_t>::max() &&
                      matrix.format != "dia";
  const auto as = [&]<class T>(T) -> AnyInput {
    return narrow ? read_sparse<T, std::int32_t>(file, source.name, matrix)
                  : read_sparse<T, std::int64_t>(file, source.name, matrix);
  };
  // Duplicates are added when entries are assembled, and that must not be in float.
  return matrix.arrays.at("data").single() && matrix.format != "coo" ? as(0.0F) : as(0.0);
}

}  // namespace tsvd::detail
