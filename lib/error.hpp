#pragma once

#include <fmt/format.h>

#include <stdexcept>
#include <utility>

namespace tsvd {

/// The caller's matrix, file, option or statement cannot be used. The message names the cause.
struct InputError : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

/// The problem needs more memory than there is. The message gives both amounts.
struct TooLarge : InputError {
  using InputError::InputError;
};

namespace detail {

/// A matrix that was said to be symmetric is not. The message names an entry.
struct NotSymmetric : InputError {
  using InputError::InputError;
};

template <class Error = InputError, class... Args>
[[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) {
  throw Error(fmt::format(format, std::forward<Args>(args)...));
}

template <class... Args>
void require(bool holds, fmt::format_string<Args...> format, Args&&... args) {
  if (!holds) fail(format, std::forward<Args>(args)...);
}

}  // namespace detail
}  // namespace tsvd
