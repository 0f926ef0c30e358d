// The header of an .npy file: a signature, a version, a length, and a Python dictionary of that length, such as
//
//   {'descr': '<f8', 'fortran_order': False, 'shape': (3, 4), }
#include <bit>
#include <charconv>

#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/formats/npy.hpp>

namespace tsvd::detail {
namespace {

/// Reads what precedes the dictionary, and returns the dictionary's length.
Index read_preamble(Source& source) {
  struct {
    char signature[6];
    unsigned char major_version, minor_version;
    unsigned char length[4];  // little-endian; version 1 has only the first two bytes
  } preamble{};
  constexpr Index version_1_bytes = 10;
  const Index got = source.read(&preamble, version_1_bytes);
  if (got != version_1_bytes || std::string_view(preamble.signature, sizeof preamble.signature) != "\x93NUMPY")
    source.refuse("this is not an .npy array");
  if (preamble.major_version < 1 || preamble.major_version > 3)
    source.refuse(".npy version {} is not supported", preamble.major_version);
  unsigned char* const length = preamble.length;
  if (preamble.major_version > 1) source.read(length + 2, 2);
  return length[0] | length[1] << 8 | length[2] << 16 | Index{length[3]} << 24;
}

std::string read_dictionary(Source& source) {
  constexpr Index longest_mb = 1;  // a matrix's header needs about a hundred bytes
  const Index length = read_preamble(source);
  if (length > longest_mb * 1'000'000)
    source.refuse("the .npy header claims {} bytes, and the limit is {} MB", length, longest_mb);
  std::string dictionary(length, ' ');
  if (source.read(dictionary.data(), length) != length) source.refuse("the file ends inside the .npy header");
  return dictionary;
}

/// The rest of the dictionary, from the value of `key` on.
std::string_view value_of(const Source& source, std::string_view dictionary, const std::string& key) {
  const std::size_t at = std::min(dictionary.find("'" + key + "'"), dictionary.find('"' + key + '"'));
  const std::size_t colon = dictionary.find(':', at);
  if (colon == std::string_view::npos) source.refuse("the .npy header has no '{}'", key);
  return trim(dictionary.substr(colon + 1));
}

/// Takes the number at the front of `text`, or returns -1.
Index take_number(std::string_view& text) {
  Index value = -1;
  const char* const stop = std::from_chars(text.data(), text.data() + text.size(), value).ptr;
  text.remove_prefix(stop - text.data());
  return value;
}

/// `type` begins like '<f8': a quote, the byte order, the kind and a size. A record's type is a list instead.
void parse_type(std::string_view type, NpyHeader& header) {
  constexpr char other_byte_order = std::endian::native == std::endian::little ? '>' : '<';
  constexpr Index largest_size = 1 << 20;   // only strings are long, and no more than their start is ever read
  constexpr Index bytes_per_character = 4;  // the size of the kind U counts characters of UTF-32
  if (type.size() < std::string_view("'<f8'").size() || type[0] == '[') {
    header.kind = 'V';
    return;
  }
  header.swapped = type[1] == other_byte_order;
  header.kind = type[2];
  type.remove_prefix(3);
  const Index size = std::clamp<Index>(take_number(type), 0, largest_size);
  header.item_bytes = header.kind == 'U' ? size * bytes_per_character : size;
}

/// Whether `convert` knows real items of this size.
bool has_known_size(const NpyHeader& header) {
  const auto bytes = static_cast<std::size_t>(header.item_bytes);
  if (!std::has_single_bit(bytes)) return false;
  if (header.kind == 'f') return bytes >= 2 && bytes <= sizeof(long double);
  return bytes <= sizeof(std::int64_t);
}

/// `shape` begins like (3, 4), or in Python 2's files like (3L, 4L).
void parse_shape(const Source& source, std::string_view shape, NpyHeader& header) {
  shape = trim(shape.substr(1));
  while (!shape.starts_with(')')) {
    const Index size = take_number(shape);
    if (size < 0 || size > most_npy_items / std::max<Index>(header.count, 1))
      source.refuse("the .npy header's shape is malformed or too large");
    header.shape.push_back(size);
    header.count *= size;
    shape.remove_prefix(std::min(shape.size(), shape.find_first_not_of("L, ")));
  }
}

}  // namespace

void NpyHeader::require_real(const std::string& name) const {
  require(kind != 'c', "{}: complex matrices are not supported", name);
  require(real(), "{}: this array does not hold plain numbers", name);
}

MatrixShape NpyHeader::matrix_shape(const std::string& name) const {
  require(kind != 'O', "{}: this array holds pickled objects, which tsvd never loads", name);
  require_real(name);
  require(shape.size() == 1 || shape.size() == 2, "{}: this array has {} dimensions, and a matrix has 2", name,
          shape.size());
  return {shape[0], shape.size() == 2 ? shape[1] : 1};
}

NpyHeader read_npy_header(Source& source) {
  const std::string dictionary = read_dictionary(source);
  NpyHeader header;
  parse_type(value_of(source, dictionary, "descr"), header);
  if (header.real() && !has_known_size(header))
    source.refuse("the .npy type {}{} is not supported", header.kind, header.item_bytes);

  const std::string_view order = value_of(source, dictionary, "fortran_order");
  const std::string_view shape = value_of(source, dictionary, "shape");
  header.fortran = order.starts_with("True");
  if ((!header.fortran && !order.starts_with("False")) || !shape.starts_with('('))
    source.refuse("the .npy header is malformed");
  parse_shape(source, shape, header);

  if (header.real() && source.size >= 0) {
    const Index declared = header.count * header.item_bytes;
    const Index found = source.size - source.position();
    if (declared > found) source.refuse("the header declares {} bytes of numbers, and {} are found", declared, found);
  }
  return header;
}

}  // namespace tsvd::detail
