#include <tsvd/io/formats/hdf5/h5ad.hpp>

#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/formats/choose.hpp>
#include <tsvd/io/formats/foreign.hpp>
#include <tsvd/io/formats/npz.hpp>
#include <tsvd/lib/host/simd.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

using Texts = std::vector<std::string>;

Hdf5Matrix open_layer(const Hdf5Node& X) {
  if (!X.is_group()) {
    const std::vector<Index> shape = X.shape();
    if (shape.size() != 2) X.refuse(fmt::format("this array has {} dimensions, and a matrix has 2", shape.size()));
    return {.rows = shape[0], .cols = shape[1], .transposed = false, .values = X};
  }
  // The second name of each attribute is that of anndata before 0.7.
  const std::string format = X.text_attribute("encoding-type") + X.text_attribute("h5sparse_format");
  std::vector<Index> shape = X.integers_attribute("shape");
  if (shape.empty()) shape = X.integers_attribute("h5sparse_shape");
  if (shape.size() != 2 || std::min(shape[0], shape[1]) < 0) X.refuse("this sparse matrix has no valid shape");
  if (format.starts_with("csr")) return Hdf5Matrix::compressed(X, shape[0], shape[1], false);
  if (format.starts_with("csc")) return Hdf5Matrix::compressed(X, shape[1], shape[0], true);
  X.refuse(fmt::format("the sparse format {} is not supported", excerpt(format)));
}

Texts array_as_text(const Hdf5Node& array) {
  if (array.holds_text()) return array.texts();
  const bool single = array.single();
  Texts texts;
  for (const double x : array.read<double>())
    append_within_memory(texts, single ? fmt::to_string(static_cast<float>(x)) : fmt::to_string(x), array.file_name());
  return texts;
}

/// A negative code is a missing value.
Texts decode_categories(const Hdf5Node& codes, const Texts& categories) {
  Texts texts;
  for (const Index code : codes.read<Index>()) {
    if (code >= std::ssize(categories)) codes.refuse(fmt::format("the code {} has no category", code));
    append_within_memory(texts, code < 0 ? "" : categories[code], codes.file_name());
  }
  return texts;
}

/// A column that may have missing values is the array "values" and a mask.
Texts nullable_as_text(const Hdf5Node& column) {
  if (!column.is_group()) return array_as_text(column);
  Texts texts = array_as_text(column["values"]);
  const Array<std::int32_t> missing = column["mask"].read<std::int32_t>();
  for (Index i = 0; i < std::min(missing.size(), std::ssize(texts)); ++i)
    if (missing[i] != 0) texts[i].clear();
  return texts;
}

/// A column of a data frame, which must have that length.
Texts frame_column(const Hdf5Node& frame, const std::string& name, Index length) {
  const Hdf5Node column = frame[name];
  Texts texts;
  if (column.has("codes"))
    texts = decode_categories(column["codes"], nullable_as_text(column["categories"]));
  else if (frame.has("__categories") && frame["__categories"].has(name))  // before anndata 0.8
    texts = decode_categories(column, array_as_text(frame["__categories"][name]));
  else
    texts = nullable_as_text(column);
  if (std::ssize(texts) != length)
    column.refuse(fmt::format("it has {} items, and the matrix needs {}", texts.size(), length));
  return texts;
}

Texts frame_index(const Hdf5Node& frame, Index length) {
  if (frame.is_group()) return frame_column(frame, frame.text_attribute("_index"), length);
  if (frame.size() != length)
    frame.refuse(fmt::format("it has {} items, and the matrix needs {}", frame.size(), length));
  return frame.texts("index");  // before anndata 0.7, a frame is an array of records
}

TextColumn read_label(const Hdf5Node& obs, const std::string& name, Index length) {
  std::vector<Candidate> columns;
  for (const std::string& child : obs.children())
    if (child != "_index" && child != "__categories") columns.push_back({child});
  if (std::ranges::count(columns, name, &Candidate::name) == 0)
    obs.refuse(fmt::format("--label: there is no column {}{}{}", excerpt(name), columns.empty() ? "" : " among ",
                           listing(columns)));
  return {.heading = name, .cells = frame_column(obs, name, length), .is_label = true};
}

struct ChosenLayer {
  Hdf5Node X;
  Hdf5Node var;
};

/// A layer goes by its name, or by layers/NAME, which it needs if X or raw has that name.
ChosenLayer choose_layer(const Hdf5Node& root, const std::string& variable) {
  std::vector<Candidate> names;
  std::vector<ChosenLayer> layers;
  const auto offer = [&](const std::string& name, const Hdf5Node& X, const Hdf5Node& var) {
    names.push_back({name});
    layers.push_back({X, var});
  };
  if (root.has("X")) offer("X", root["X"], root["var"]);
  if (root.has("raw") && root["raw"].has("X")) offer("raw", root["raw"]["X"], root["raw"]["var"]);
  if (root.has("raw.X")) offer("raw", root["raw.X"], root["raw.var"]);
  for (const std::string& name : root.has("layers") ? root["layers"].children() : Texts()) {
    const std::string path = "layers/" + name;
    const bool by_path = variable == path || std::ranges::count(names, name, &Candidate::name) > 0;
    offer(by_path ? path : name, root["layers"][name], root["var"]);
  }
  return layers[choose(root.file_name(), names, variable)];
}

Hdf5Matrix open_with_names(const Hdf5Node& root, const ReadOptions& options) {
  const ChosenLayer layer = choose_layer(root, options.variable);
  Hdf5Matrix S = open_layer(layer.X);
  const Index cells = S.transposed ? S.cols : S.rows;
  const Index genes = S.transposed ? S.rows : S.cols;
  S.labels.row_names = frame_index(root["obs"], cells);
  S.labels.col_names = frame_index(layer.var, genes);
  const std::string& label = options.table.label;
  if (!label.empty() && label != "none") S.labels.of_rows.text.push_back(read_label(root["obs"], label, cells));
  return S;
}

template <Scalar T, class Int>
Input<T> read_compressed(const Hdf5Matrix& S, const Hdf5Node& indices, int threads) {
  const Index entries = S.offsets[S.rows];
  const CsrArrays<T, Int> out(S.rows, S.cols, entries);
  std::ranges::copy(S.offsets, out.offsets.data());
  indices.read_start(entries, out.indices.data(), threads);
  S.values.read_start(entries, out.values.data(), threads);
  if (entries > 0) {
    const auto range = index_kernels<Int>().range(out.indices.data(), entries);
    if (range.low < 0 || range.high >= S.cols) indices.refuse(fmt::format("an index is outside 0 to {}", S.cols - 1));
  }
  return out.input();
}

template <Scalar T>
Input<T> read_stored(const Hdf5Matrix& S, int threads) {
  if (!S.indices) return own_dense(S.rows, S.cols, S.values.read<T>(threads));
  const bool narrow = std::max({S.rows, S.cols, S.offsets[S.rows]}) <= std::numeric_limits<std::int32_t>::max();
  const Input<T> A = narrow ? read_compressed<T, std::int32_t>(S, *S.indices, threads)
                            : read_compressed<T, Index>(S, *S.indices, threads);
  return S.transposed ? A.t() : A;
}

}  // namespace

Hdf5Matrix Hdf5Matrix::compressed(const Hdf5Node& group, Index rows, Index cols, bool transposed) {
  const Hdf5Node values = group["data"];
  const Hdf5Node indices = group["indices"];
  if (group["indptr"].size() - 1 != rows || indices.size() != values.size())
    group.refuse("the lengths of data, indices and indptr do not fit each other and the shape");
  const Array<Index> offsets = group["indptr"].read<Index>();
  require_rising_offsets(group.file_name(), offsets, values.size());
  return {
      .rows = rows, .cols = cols, .transposed = transposed, .values = values, .indices = indices, .offsets = offsets};
}

Hdf5Matrix open_h5ad(const Hdf5Node& root, const ReadOptions& options) {
  if (!root.has("obs") || !root.has("var")) refuse_other_hdf5(root.file_name(), root.has_attribute("_NCProperties"));
  return root.read_with_care([&] { return open_with_names(root, options); });
}

Loaded read_h5ad(const Hdf5Node& root, const ReadOptions& options) {
  Hdf5Matrix S = open_h5ad(root, options);
  const int threads = thread_count(options.threads);
  const AnyInput A = S.values.single() ? AnyInput(read_stored<float>(S, threads)) : read_stored<double>(S, threads);
  return {std::move(S.labels), A};
}

}  // namespace tsvd::detail
