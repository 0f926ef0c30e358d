#include <tsvd/io/results/write.hpp>

#include <archive.h>
#include <archive_entry.h>
#include <fmt/format.h>

#include <bit>
#include <cstring>

#include <tsvd/io/bytes/encoding.hpp>
#include <tsvd/io/bytes/text.hpp>
#include <tsvd/lib/error.hpp>
#include <tsvd/lib/interrupt.hpp>

namespace tsvd::detail {
namespace {

constexpr std::string_view formula_starts = "=+-@\t\r";

constexpr std::string_view market_name_start = "% name: ";

/// A name in a comment has a backslash and a letter for each of these characters, so that it stays on its line.
constexpr std::string_view escaped_characters = "\\\n\r";
constexpr std::string_view escape_letters = "\\nr";

/// The array's shape, as the inside of a Python tuple.
std::string npy_shape(const NamedArray& array) {
  if (array.as == NamedArray::As::scalar) return "";
  if (array.as == NamedArray::As::vector) return fmt::format("{},", array.rows * array.cols);
  if (array.as == NamedArray::As::matrix) return fmt::format("{}, {}", array.rows, array.cols);
  return fmt::format("{}, {}", array.cols, array.rows);
}

std::string npy_header(const NamedArray& array) {
  using namespace std::string_view_literals;
  constexpr std::string_view signature_and_version = "\x93NUMPY\x01\x00"sv;
  constexpr int dictionary_bytes = 118;  // makes 128 with the 10 before it: NumPy aligns the items to 64 bytes
  constexpr char byte_order = std::endian::native == std::endian::little ? '<' : '>';
  const char* const fortran_order = array.as == NamedArray::As::matrix ? "True" : "False";
  const std::string dictionary = fmt::format("{{'descr': '{}{}', 'fortran_order': {}, 'shape': ({}), }}", byte_order,
                                             array.type, fortran_order, npy_shape(array));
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

  void write(std::string_view bytes) { check(archive_write_data(zip_.get(), bytes.data(), bytes.size())); }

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
void flush_if_long(const Write& to, std::string& text) {
  constexpr std::size_t buffer_bytes = 1 << 16;
  if (text.size() <= buffer_bytes) return;
  to(text);
  text.clear();
}

/// A cell that is a number is no formula, and a class such as -1 stays as it is.
std::string csv_cell(std::string_view text) { return to_number(text) ? in_quotes(text) : csv_text(text); }

}  // namespace

NamedArray::NamedArray(std::string key, bool value)
    : name(std::move(key)), type("b1"), item_bytes(1), rows(1), cols(1), as(As::scalar) {
  put = [value](Index, Index, char* item) { *item = value ? 1 : 0; };
}

template <class T>
NamedArray::NamedArray(std::string key, Block<T> X, As how, std::span<const T> weights)
    : name(std::move(key)),
      type(fmt::format("f{}", sizeof(T))),
      item_bytes(sizeof(T)),
      rows(X.rows),
      cols(X.cols),
      as(how) {
  put = [A = WeightedBlock<T>{X, weights}](Index i, Index j, char* item) {
    const T x = A(i, j);
    std::memcpy(item, &x, sizeof x);
  };
}

NamedArray::NamedArray(std::string key, const std::vector<std::span<const std::string>>& columns, As how)
    : name(std::move(key)), rows(std::ssize(columns[0])), cols(std::ssize(columns)), as(how) {
  std::size_t longest = 1;
  for (const auto& column : columns)
    for (Index i = 0; i < rows; ++i) {
      check_interrupt_at(i);
      longest = std::max(longest, to_utf32(column[i]).size());
    }
  type = fmt::format("U{}", longest);
  item_bytes = static_cast<Index>(longest * sizeof(char32_t));
  put = [columns](Index i, Index j, char* item) {
    const std::u32string characters = to_utf32(columns[j][i]);
    std::ranges::copy(std::as_bytes(std::span(characters)), reinterpret_cast<std::byte*>(item));
  };
}

void write_npz(Replacement& to, const std::vector<NamedArray>& arrays) {
  ZipWriter zip(to);
  const Write write = [&](std::string_view bytes) { zip.write(bytes); };
  for (const NamedArray& array : arrays) {
    std::string bytes = npy_header(array);
    zip.begin_member(array.name + ".npy", std::ssize(bytes) + array.rows * array.cols * array.item_bytes);
    for (Index j = 0; j < array.cols; ++j)
      for (Index i = 0; i < array.rows; ++i) {
        bytes.append(array.item_bytes, '\0');
        array.put(i, j, bytes.data() + bytes.size() - array.item_bytes);
        flush_if_long(write, bytes);
      }
    write(bytes);
  }
  zip.close();
}

std::string csv_text(std::string_view name) {
  const bool may_be_formula = !name.empty() && is_one_of(name.front(), formula_starts);
  return in_quotes(may_be_formula ? "'" + std::string(name) : name);
}

std::string without_csv_guard(std::string name) {
  const bool guarded = name.size() > 1 && name[0] == '\'' && is_one_of(name[1], formula_starts);
  return guarded ? name.erase(0, 1) : name;
}

template <class T>
void write_csv(const Write& to, const WeightedBlock<T>& A, const Stub& stub, const std::vector<std::string>& headings) {
  std::string text = csv_text(stub.heading);
  for (const TextColumn& column : stub.text) text += "," + csv_text(column.heading);
  for (const std::string& heading : headings) text += "," + csv_text(heading);
  for (Index i = 0; i < A.X.rows; ++i) {
    text += "\n" + csv_text(stub.names.empty() ? std::to_string(i + 1) : stub.names[i]);
    for (const TextColumn& column : stub.text) text += "," + csv_cell(column.cells[i]);
    for (Index j = 0; j < A.X.cols; ++j) fmt::format_to(std::back_inserter(text), ",{}", A(i, j));
    flush_if_long(to, text);
  }
  to(text + "\n");
}

template <class T>
void write_market(const Write& to, const WeightedBlock<T>& A, const std::vector<std::string>& comments,
                  std::span<const std::string> names) {
  std::string text = "%%MatrixMarket matrix array real general\n";
  for (const std::string& comment : comments) text += "% " + comment + "\n";
  for (const std::string& name : names) {
    text += market_name_start;
    for (const char c : name) {
      const std::size_t escape = escaped_characters.find(c);
      text += escape == std::string_view::npos ? std::string{c} : std::string{'\\', escape_letters[escape]};
    }
    text += '\n';
    flush_if_long(to, text);
  }
  text += fmt::format("{} {}\n", A.X.rows, A.X.cols);
  for (Index j = 0; j < A.X.cols; ++j)
    for (Index i = 0; i < A.X.rows; ++i) {
      fmt::format_to(std::back_inserter(text), "{}\n", A(i, j));
      flush_if_long(to, text);
    }
  to(text);
}

std::optional<std::string> market_name(std::string_view line) {
  if (!line.starts_with(market_name_start)) return {};
  std::string name;
  for (std::size_t at = market_name_start.size(); at < line.size(); ++at) {
    const bool is_escape = line[at] == '\\' && at + 1 < line.size() && is_one_of(line[at + 1], escape_letters);
    name += is_escape ? escaped_characters[escape_letters.find(line[++at])] : line[at];
  }
  return name;
}

template NamedArray::NamedArray(std::string, Block<float>, As, std::span<const float>);
template NamedArray::NamedArray(std::string, Block<double>, As, std::span<const double>);
template void write_csv(const Write&, const WeightedBlock<float>&, const Stub&, const std::vector<std::string>&);
template void write_csv(const Write&, const WeightedBlock<double>&, const Stub&, const std::vector<std::string>&);
template void write_market(const Write&, const WeightedBlock<float>&, const std::vector<std::string>&,
                           std::span<const std::string>);
template void write_market(const Write&, const WeightedBlock<double>&, const std::vector<std::string>&,
                           std::span<const std::string>);

}  // namespace tsvd::detail
