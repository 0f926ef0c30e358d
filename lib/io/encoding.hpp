// Text in other encodings, as UTF-8.
#pragma once

#include <tsvd/lib/io/source.hpp>

namespace tsvd::detail {

/// The text of `source` without its byte-order mark. UTF-16 becomes UTF-8, and anything else stays as it is.
/// `source` must outlive the result.
Source decode(Source& source);

/// Text that is not valid UTF-8 is taken to be in Windows code page 1252.
std::string to_utf8(std::string_view text);

}  // namespace tsvd::detail
