#include <tsvd/lib/io/write.hpp>

#include <archive.h>
#include <archive_entry.h>
#include <fmt/format.h>

#include <bit>

#include <tsvd/lib/error.hpp>

namespace tsvd::detail {
namespace {

std::string npy_header(const NamedArray& array) {
  using As = NamedArray::As;
  const std::string shape = array.as == As::vector   ? fmt::format("{},", array.rows)
                            : array.as == As::matrix ? fmt::format("{}, {}", array.rows, array.cols)
                                                     : fmt::format("{}, {}", array.cols, array.rows);
  const std::string text = fmt::format("{{'descr': '{}f{}', 'fortran_order': {}, 'shape': ({}), }}",
                                       std::endian::native == std::endian::little ? '<' : '>', array.item_bytes,
                                       array.as == As::matrix ? "True" : "False", shape);
  return fmt::format("\x93NUMPY\x01{0}{1}{0}{2:117}\n", '\0', char{118}, text);  // 128 bytes in all
}

void flush_if_long(Replacement& to, std::string& text) {
  if (text.size() > 1 << 16) to.write(text), text.clear();
}

}  // namespace

void write_npz(Replacement& to, const std::vector<NamedArray>& arrays) {
  struct Target {
    Replacement& file;
    std::exception_ptr error;
  } target{to, {}};
  const std::unique_ptr<archive, int (*)(archive*)> zip(archive_write_new(), archive_write_free);
  const auto check = [&](Index status) {
    if (target.error) std::rethrow_exception(target.error);
    if (status < 0) fail<std::runtime_error>("cannot write the .npz: {}", archive_error_string(zip.get()));
  };
  const auto put = [](archive*, void* data, const void* bytes, std::size_t size) -> la_ssize_t {
    try {
      return static_cast<Target*>(data)->file.write({static_cast<const char*>(bytes), size}),
             static_cast<la_ssize_t>(size);
    } catch (...) {
      return static_cast<Target*>(data)->error = std::current_exception(), -1;
    }
  };
  check(archive_write_set_format_zip(zip.get())), check(archive_write_zip_set_compression_store(zip.get()));
  check(archive_write_set_bytes_per_block(zip.get(), 0)),
      check(archive_write_open(zip.get(), &target, nullptr, put, nullptr));
  for (const NamedArray& array : arrays) {
    const std::string header = npy_header(array);
    const std::unique_ptr<archive_entry, void (*)(archive_entry*)> entry(archive_entry_new(), archive_entry_free);
    archive_entry_set_pathname(entry.get(), (array.name + ".npy").c_str());
    archive_entry_set_mode(entry.get(), AE_IFREG | 0644);
    archive_entry_set_size(entry.get(), std::ssize(header) + array.rows * array.cols * array.item_bytes);
    check(archive_write_header(zip.get(), entry.get())),
        check(archive_write_data(zip.get(), header.data(), header.size()));
    for (Index j = 0, bytes = array.rows * array.item_bytes; j < array.cols; ++j)
      for (Index done = 0; done < bytes; done += 1 << 24)
        check(archive_write_data(zip.get(), array.data + j * array.ld * array.item_bytes + done,
                                 std::min<Index>(1 << 24, bytes - done)));
  }
  check(archive_write_close(zip.get()));
}

std::string csv_text(std::string_view name) {
  std::string cell = name.find_first_of("=+-@\t\r") == 0 ? "\"'" : "\"";
  for (const char c : name) cell.append(c == '"' ? 2 : 1, c);
  return cell + '"';
}

template <class T>
void write_csv(Replacement& to, Block<T> X, const std::vector<std::string>& row_names,
               const std::vector<std::string>& col_names) {
  std::string text = "\"\"";
  for (const std::string& name : col_names) text += "," + csv_text(name);
  for (Index i = 0; i < X.rows; ++i) {
    text += "\n" + csv_text(row_names.empty() ? std::to_string(i + 1) : row_names[i]);
    for (Index j = 0; j < X.cols; ++j) fmt::format_to(std::back_inserter(text), ",{}", X(i, j));
    flush_if_long(to, text);
  }
  to.write(text + "\n");
}

template <class T>
void write_market(Replacement& to, Block<T> X, std::string_view comment) {
  std::string text = fmt::format("%%MatrixMarket matrix array real general\n% {}\n{} {}\n", comment, X.rows, X.cols);
  for (Index j = 0; j < X.cols; ++j)
    for (Index i = 0; i < X.rows; ++i)
      fmt::format_to(std::back_inserter(text), "{}\n", X(i, j)), flush_if_long(to, text);
  to.write(text);
}

template void write_csv(Replacement&, Block<float>, const std::vector<std::string>&, const std::vector<std::string>&);
template void write_csv(Replacement&, Block<double>, const std::vector<std::string>&, const std::vector<std::string>&);
template void write_market(Replacement&, Block<float>, std::string_view);
template void write_market(Replacement&, Block<double>, std::string_view);

}  // namespace tsvd::detail
