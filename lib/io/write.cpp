#include <tsvd/lib/io/write.hpp>

#include <archive.h>
#include <archive_entry.h>
#include <fmt/format.h>

#include <bit>

#include <tsvd/lib/error.hpp>
#include <tsvd/lib/io/text.hpp>

namespace tsvd::detail {
namespace {

/// The array's shape, as the inside of a Python tuple.
std::string npy_shape(const NamedArray& array) {
  if (array.as == NamedArray::As::vector) return fmt::format("{},", array.rows);
  if (array.as == NamedArray::As::matrix) return fmt::format("{}, {}", array.rows, array.cols);
  return fmt::format("{}, {}", array.cols, array.rows);
}

std::string npy_header(const NamedArray& array) {
  using namespace std::string_view_literals;
  constexpr std::string_view signature_and_version = "\x93NUMPY\x01\x00"sv;
  constexpr int dictionary_bytes = 118;  // makes 128 with the 10 before it: NumPy aligns the items to 64 bytes
  constexpr char byte_order = std::endian::native == std::endian::little ? '<' : '>';
  const char* const fortran_order = array.as == NamedArray::As::matrix ? "True" : "False";
  const std::string dictionary = fmt::format("{{'descr': '{}f{}', 'fortran_order': {}, 'shape': ({}), }}", byte_order,
                                             array.item_bytes, fortran_order, npy_shape(array));
  const std::string length{char{dictionary_bytes}, '\0'};  // in two bytes, little-endian
  return fmt::format("{}{}{:{}}\n", signature_and_version, length, dictionary, dictionary_bytes - 1);
}

/// Writes an uncompressed zip archive, a member at a time, through libarchive.
class ZipWriter {
 public:
  explicit ZipWriter(Replacement& file) : file_(file) {
    check(archive_write_set_format_zip(zip_.get()));
    check(archive_write_zip_set_compression_store(zip_.get()));
    check(archive_write_set_bytes_per_block(zip_.get(), 0));  // no buffering, and no padding at the end
    check(archive_write_open(zip_.get(), this, nullptr, put, nullptr));
  }
  ZipWriter(const ZipWriter&) = delete;
  ZipWriter& operator=(const ZipWriter&) = delete;

  void begin_member(const std::string& name, Index bytes) {
    constexpr mode_t readable_by_all = 0644;
    const std::unique_ptr<archive_entry, void (*)(archive_entry*)> entry(archive_entry_new(), archive_entry_free);
    archive_entry_set_pathname(entry.get(), name.c_str());
    archive_entry_set_mode(entry.get(), AE_IFREG | readable_by_all);
    archive_entry_set_size(entry.get(), bytes);
    check(archive_write_header(zip_.get(), entry.get()));
  }

  void write(const char* from, Index bytes) {
    constexpr Index step = 1 << 24;  // libarchive takes less than 2 GB in one call
    for (Index done = 0; done < bytes; done += step)
      check(archive_write_data(zip_.get(), from + done, std::min(step, bytes - done)));
  }

  void close() { check(archive_write_close(zip_.get())); }

 private:
  /// libarchive calls this with its output. It is a C library, so an exception waits in `error_` until it returns.
  static la_ssize_t put(archive* /*caller*/, void* writer, const void* bytes, std::size_t size) {
    ZipWriter& self = *static_cast<ZipWriter*>(writer);
    try {
      self.file_.write({static_cast<const char*>(bytes), size});
      return static_cast<la_ssize_t>(size);
    } catch (...) {
      self.error_ = std::current_exception();
      return -1;
    }
  }

  void check(Index status) const {
    if (error_) std::rethrow_exception(error_);
    if (status < 0) fail<std::runtime_error>("cannot write the .npz: {}", archive_error_string(zip_.get()));
  }

  Replacement& file_;
  std::exception_ptr error_;
  // Freeing the archive may still call `put`, so this is the last member, and is destroyed first.
  std::unique_ptr<archive, int (*)(archive*)> zip_{archive_write_new(), archive_write_free};
};

/// Text is gathered before it is written, to save system calls.
void flush_if_long(Replacement& to, std::string& text) {
  constexpr std::size_t buffer_bytes = 1 << 16;
  if (text.size() <= buffer_bytes) return;
  to.write(text);
  text.clear();
}

}  // namespace

void write_npz(Replacement& to, const std::vector<NamedArray>& arrays) {
  ZipWriter zip(to);
  for (const NamedArray& array : arrays) {
    const std::string header = npy_header(array);
    const Index column_bytes = array.rows * array.item_bytes;
    zip.begin_member(array.name + ".npy", std::ssize(header) + array.cols * column_bytes);
    zip.write(header.data(), std::ssize(header));
    for (Index j = 0; j < array.cols; ++j) zip.write(array.data + j * array.ld * array.item_bytes, column_bytes);
  }
  zip.close();
}

std::string csv_text(std::string_view name) {
  std::string cell = "\"";
  const bool may_be_formula = !name.empty() && is_one_of(name.front(), "=+-@\t\r");
  if (may_be_formula) cell += '\'';
  for (const char c : name) {
    if (c == '"') cell += '"';  // CSV doubles a quote
    cell += c;
  }
  return cell + '"';
}

template <class T>
void write_csv(Replacement& to, Block<T> X, const std::vector<std::string>& row_names,
               const std::vector<std::string>& col_names) {
  std::string text = csv_text("");  // above the row names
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
    for (Index i = 0; i < X.rows; ++i) {
      fmt::format_to(std::back_inserter(text), "{}\n", X(i, j));
      flush_if_long(to, text);
    }
  to.write(text);
}

template void write_csv(Replacement&, Block<float>, const std::vector<std::string>&, const std::vector<std::string>&);
template void write_csv(Replacement&, Block<double>, const std::vector<std::string>&, const std::vector<std::string>&);
template void write_market(Replacement&, Block<float>, std::string_view);
template void write_market(Replacement&, Block<double>, std::string_view);

}  // namespace tsvd::detail
