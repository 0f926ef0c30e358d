// Text in other encodings, as UTF-8.
#pragma once

#include <tsvd/lib/io/source.hpp>

namespace tsvd::detail {

/// The text of `source` in UTF-8, without a byte-order mark. `source` must outlive the result.
Source decode(Source& source);

/// Valid UTF-8: any byte that is not becomes U+FFFD.
std::string to_utf8(std::string_view text);

/// Characters of UTF-32 in this machine's byte order, as NumPy keeps text, and back.
std::u32string to_utf32(std::string_view text);
std::string from_utf32(std::string_view bytes);

}  // namespace tsvd::detail
