#include <tsvd/lib/io/npy.hpp>

#include <bit>
#include <charconv>
#include <cmath>
#include <cstring>

#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/io/text.hpp>

namespace tsvd::detail {
namespace {

/// What follows 'key': in the header, which is a Python dictionary.
std::string_view field(const Source& source, std::string_view text, const std::string& key) {
  const std::size_t at = std::min(text.find("'" + key + "'"), text.find('"' + key + '"')), colon = text.find(':', at);
  if (colon == std::string_view::npos) source.refuse(0, "the .npy header has no '{}'", key);
  return trim(text.substr(colon + 1));
}

/// Takes the number at the front of `text`, or returns -1.
Index take_number(std::string_view& text) {
  Index value = -1;
  text.remove_prefix(std::from_chars(text.data(), text.data() + text.size(), value).ptr - text.data());
  return value;
}

struct Half {
  std::uint16_t bits;
  explicit operator double() const {
    const int exponent = bits >> 10 & 31, fraction = bits & 1023;
    const double special = fraction == 0 ? INFINITY : NAN;
    const double size =
        exponent == 31 ? special : std::ldexp(fraction + (exponent > 0 ? 1024 : 0), std::max(exponent, 1) - 25);
    return bits >> 15 ? -size : size;
  }
};

template <class In, class Out>
void convert_from(const NpyHeader& header, const char* items, Index count, Out* to) {
  for (Index i = 0; i < count; ++i, items += sizeof(In)) {
    char bytes[sizeof(In)];
    header.swapped ? void(std::reverse_copy(items, items + sizeof(In), bytes))
                   : void(std::memcpy(bytes, items, sizeof(In)));
    In item;
    std::memcpy(&item, bytes, sizeof(In));
    if constexpr (!std::is_integral_v<Out>)
      to[i] = static_cast<Out>(static_cast<double>(item));
    else if constexpr (std::is_integral_v<In>)
      to[i] = std::in_range<Out>(item) ? static_cast<Out>(item) : -1;  // NOLINT(bugprone-signed-char-misuse)
    else
      fail("a sparse matrix's indices must be integers");
  }
}

}  // namespace

std::pair<Index, Index> NpyHeader::matrix_shape(const std::string& name) const {
  require(kind != 'c', "{}: complex matrices are not supported", name);
  require(kind != 'O', "{}: this array holds pickled objects, which tsvd never loads", name);
  require(real(), "{}: this array does not hold plain numbers", name);
  require(shape.size() == 1 || shape.size() == 2, "{}: this array has {} dimensions, and a matrix has 2", name,
          shape.size());
  return {shape[0], shape.size() == 2 ? shape[1] : 1};
}

NpyHeader read_npy_header(Source& source) {
  unsigned char lead[12] = {};
  if (source.read(lead, 10) != 10 || std::memcmp(lead, "\x93NUMPY", 6) != 0)
    source.refuse(0, "this is not an .npy array");
  if (lead[6] < 1 || lead[6] > 3) source.refuse(0, ".npy version {} is not supported", lead[6]);
  if (lead[6] > 1) source.read(lead + 10, 2);
  const Index length = lead[8] | lead[9] << 8 | lead[10] << 16 | Index{lead[11]} << 24;
  if (length > 1'000'000) source.refuse(0, "the .npy header claims {} bytes, and the limit is 1 MB", length);
  std::string text(length, ' ');
  if (source.read(text.data(), length) != length) source.refuse(0, "the file ends inside the .npy header");

  NpyHeader header;
  header.kind = 'V';
  if (std::string_view type = field(source, text, "descr"); type.size() > 4 && type[0] != '[') {
    header.swapped = type[1] == (std::endian::native == std::endian::little ? '>' : '<');
    header.kind = type[2];
    type.remove_prefix(3);
    header.item_bytes = std::clamp<Index>(take_number(type), 0, 1 << 20) * (header.kind == 'U' ? 4 : 1);
  }
  const Index bytes = header.item_bytes;
  if (header.real() && !(std::has_single_bit(static_cast<unsigned>(bytes)) &&
                         (header.kind == 'f' ? bytes >= 2 && bytes <= Index{sizeof(long double)} : bytes <= 8)))
    source.refuse(0, "the .npy type {}{} is not supported", header.kind, bytes);
  const std::string_view order = field(source, text, "fortran_order");
  header.fortran = order.starts_with("True");
  std::string_view shape = field(source, text, "shape");
  if ((!header.fortran && !order.starts_with("False")) || !shape.starts_with('('))
    source.refuse(0, "the .npy header is malformed");
  for (shape = trim(shape.substr(1)); !shape.starts_with(')');) {
    const Index size = header.shape.emplace_back(take_number(shape));
    if (size < 0 || size > (Index{1} << 56) / std::max<Index>(header.count, 1))
      source.refuse(0, "the .npy header's shape is malformed or too large");
    header.count *= size;
    shape.remove_prefix(std::min(shape.size(), shape.find_first_not_of("L, ")));
  }
  if (header.real() && source.size >= 0 && header.count * bytes > source.size - source.position())
    source.refuse(0, "the header declares {} bytes of numbers, and {} are found", header.count * bytes,
                  source.size - source.position());
  return header;
}

template <class Out>
void convert(const NpyHeader& header, const char* items, Index count, Out* to) {
  const auto by_size = [&]<class... In>(In...) {
    ((header.item_bytes == sizeof(In) && (convert_from<In>(header, items, count, to), true)) || ...);
  };
  if (header.kind == 'f')
    by_size(Half{}, 0.0F, 0.0, 0.0L);
  else if (header.kind == 'i')
    by_size(std::int8_t{}, std::int16_t{}, std::int32_t{}, std::int64_t{});
  else
    by_size(std::uint8_t{}, std::uint16_t{}, std::uint32_t{}, std::uint64_t{});
}

template <class Out>
Array<Out> read_items(Source& source, const NpyHeader& header) {
  require(header.kind != 'c', "{}: complex matrices are not supported", source.name);
  require(header.real(), "{}: this array does not hold plain numbers", source.name);
  require_memory(static_cast<double>(header.count) * sizeof(Out), source.name);
  Array<Out> items(header.count);
  const Index stretch = is_native<Out>(header) ? header.count : 1 << 16;
  std::vector<char> raw(is_native<Out>(header) ? 0 : std::min(stretch, header.count) * header.item_bytes);
  for (Index done = 0; done < header.count; done += stretch) {
    const Index count = std::min(stretch, header.count - done), bytes = count * header.item_bytes;
    const Index got = source.read(raw.empty() ? static_cast<void*>(items.data()) : raw.data(), bytes);
    if (got < bytes)
      source.refuse(0, "the header declares {} numbers, and {} are found", header.count,
                    done + got / header.item_bytes);
    if (!raw.empty()) convert(header, raw.data(), count, items.data() + done);
  }
  if (!source.peek(1).empty())
    source.refuse(0, "more bytes follow the {} numbers that the header declares", header.count);  // also checks a CRC
  return items;
}

AnyInput read_npy(Source& source) {
  const NpyHeader header = read_npy_header(source);
  const auto shape = header.matrix_shape(source.name);
  const auto as = [&]<class T>(T) -> AnyInput {
    const Array<T> values = read_items<T>(source, header);
    return header.fortran ? own_dense(shape.second, shape.first, values).t()
                          : own_dense(shape.first, shape.second, values);
  };
  return header.single() ? as(0.0F) : as(0.0);
}

template void convert(const NpyHeader&, const char*, Index, float*);
template void convert(const NpyHeader&, const char*, Index, double*);
template void convert(const NpyHeader&, const char*, Index, std::int32_t*);
template void convert(const NpyHeader&, const char*, Index, std::int64_t*);
template Array<float> read_items(Source&, const NpyHeader&);
template Array<double> read_items(Source&, const NpyHeader&);
template Array<std::int32_t> read_items(Source&, const NpyHeader&);
template Array<std::int64_t> read_items(Source&, const NpyHeader&);

}  // namespace tsvd::detail
