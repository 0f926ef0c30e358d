// Text in any encoding, as UTF-8.
#pragma once

#include <tsvd/io/bytes/source.hpp>

namespace tsvd::detail {

/// The text of `source` in UTF-8, without a byte-order mark. An empty `encoding` is detected. Bytes that do not decode
/// become a zero byte, which no text has, so that `Lines` refuses their line. `source` must outlive the result.
Source decode(Source& source, const std::string& encoding);

/// Valid UTF-8: any byte that is not is spelt out, as \xFC.
std::string to_utf8(std::string_view text);

/// Characters of UTF-32 in this machine's byte order, as NumPy keeps text, and back.
std::u32string to_utf32(std::string_view text);
std::string from_utf32(std::string_view bytes);

}  // namespace tsvd::detail
