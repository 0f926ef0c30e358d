// Which matrices an .npz holds, from its members' names and headers.
#include <set>

#include <tsvd/io/bytes/archive.hpp>
#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/formats/choose.hpp>
#include <tsvd/io/formats/npz.hpp>

namespace tsvd::detail {
namespace {

/// An archive's arrays by name, with the contents of the small ones that describe a sparse matrix.
struct Contents {
  std::map<std::string, NpyHeader> headers;
  std::map<std::string, std::string> formats;
  std::map<std::string, std::vector<Index>> integers;  ///< "shape", and pydata/sparse's "compressed_axes"
  std::set<std::string> pickled_matrices;
  std::map<std::string, double> fill_values;  ///< pydata/sparse's value of the entries that are not stored
};

std::string without_suffix(const std::string& text, std::string_view suffix) {
  return text.substr(0, text.size() - suffix.size());
}

/// The ASCII word that an array of one string holds. Dropping the zeros removes padding, and also decodes UTF-32.
std::string read_word(Source& source, const NpyHeader& header) {
  constexpr Index most_bytes = 64;  // more than any format's name takes
  std::string word(source.peek(std::min(header.item_bytes, most_bytes)));
  std::erase(word, '\0');
  return word;
}

void add_array(Contents& contents, const std::string& key, Source& source) {
  constexpr Index most_dimensions = 64;           // NumPy's limit
  constexpr Index names_of_classes_bytes = 1024;  // a pickle starts with them
  const NpyHeader header = read_npy_header(source);
  contents.headers[key] = header;
  const bool few_integers = (header.kind == 'i' || header.kind == 'u') && header.count <= most_dimensions;
  if (key.ends_with("format") && (header.kind == 'S' || header.kind == 'U')) {
    contents.formats[key] = read_word(source, header);
  } else if ((key.ends_with("shape") || key.ends_with("compressed_axes")) && few_integers) {
    const Array<Index> items = read_items<Index>(source, header);
    contents.integers[key].assign(items.begin(), items.end());
  } else if (key.ends_with("fill_value") && header.real() && header.count == 1) {
    contents.fill_values[key] = read_items<double>(source, header)[0];
  } else if (header.kind == 'O' && contains(source.peek(names_of_classes_bytes), "sparse")) {
    contents.pickled_matrices.insert(key);
  }
}

Contents list_contents(const std::shared_ptr<File>& file, const std::string& name) {
  Contents contents;
  for_each_member(file, name, [&](Member& member) {
    if (!member.name.ends_with(".npy")) return;
    const std::string key = without_suffix(member.name, ".npy");
    require(!contents.headers.contains(key), "{}: two members are named {}", name, excerpt(key));
    add_array(contents, key, member.bytes);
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
  NpzMatrix matrix{.format = contents.formats[prefix + "format"], .prefix = prefix};
  const auto take_array = [&](const char* key) {
    const auto node = contents.headers.extract(prefix + key);
    if (node) matrix.arrays[key] = node.mapped();
  };
  take_array("data");
  for (const char* key : npz_index_arrays) take_array(key);
  for (const char* key : {"shape", "compressed_axes"}) contents.headers.erase(prefix + key);

  const std::vector<Index>& shape = contents.integers.at(prefix + "shape");
  if (shape.size() != 2) {
    matrix.refusal = fmt::format("this sparse array has {} dimensions, and a matrix has 2", shape.size());
    return matrix;
  }
  matrix.rows = shape[0];
  matrix.cols = shape[1];
  if (std::min(shape[0], shape[1]) < 0 || std::max(shape[0], shape[1]) >= most_npy_items)
    matrix.refusal = fmt::format("a matrix cannot be {} x {}", shape[0], shape[1]);
  const double fill = contents.fill_values[prefix + "fill_value"];
  if (fill != 0)
    matrix.refusal = fmt::format("this sparse array's fill_value is {}, not 0; save it as a dense array", fill);
  if (matrix.format.empty() || matrix.format == "gcxs")
    matrix.format = implied_format(matrix, contents.integers[prefix + "compressed_axes"]);
  return matrix;
}

/// A sparse matrix shows as the arrays PREFIX + "shape" and PREFIX + "data". Any array that is left may be a dense one.
std::vector<NpzMatrix> find_matrices(Contents contents) {
  std::vector<NpzMatrix> matrices;
  const auto integers = contents.integers;  // a copy, since take_sparse may add to the original
  for (const auto& [key, shape] : integers) {
    if (!key.ends_with("shape")) continue;
    const std::string prefix = without_suffix(key, "shape");
    const auto has = [&](const char* array) { return contents.headers.contains(prefix + array); };
    if (has("data") && (shape.size() == 2 || has("coords") || has("indices")))
      matrices.push_back(take_sparse(contents, prefix));
  }
  for (const auto& [key, header] : contents.headers) {
    if (header.shape.empty() && header.kind != 'O') continue;
    NpzMatrix array{.format = "dense", .prefix = key, .arrays = {{"", header}}};
    // A stack of images or a pickled matrix has no rows and columns to show, and may well be the data.
    if (header.shape.size() <= 2 && !contents.pickled_matrices.contains(key)) {
      array.rows = header.shape.empty() ? 0 : header.shape[0];
      array.cols = header.shape.size() == 2 ? header.shape[1] : 1;
    }
    matrices.push_back(array);
  }
  return matrices;
}

/// The matrix whose arrays are "X_data", "X_shape" and so on is called "X".
Candidate candidate_of(const NpzMatrix& matrix) {
  const std::string& prefix = matrix.prefix;
  if (matrix.format != "dense") return {prefix.substr(0, prefix.find_last_not_of("._/") + 1), matrix.rows, matrix.cols};
  const NpyHeader& header = matrix.arrays.at("");
  Candidate array{prefix, matrix.rows, matrix.cols};
  if (header.shape.size() > 2) array.other_kind = fmt::format("an array of {} dimensions", header.shape.size());
  if (!header.real() && header.kind != 'c') array.other_kind = header.kind == 'O' ? "pickled" : "text or records";
  return array;
}

}  // namespace

NpzMatrix choose_in_npz(const std::shared_ptr<File>& file, const std::string& name, const std::string& variable) {
  const std::vector<NpzMatrix> matrices = find_matrices(list_contents(file, name));
  std::vector<Candidate> candidates;
  for (const NpzMatrix& matrix : matrices) candidates.push_back(candidate_of(matrix));
  const NpzMatrix& chosen = matrices[choose(name, candidates, variable)];
  require(chosen.refusal.empty(), "{}: {}", name, chosen.refusal);
  return chosen;
}

}  // namespace tsvd::detail
