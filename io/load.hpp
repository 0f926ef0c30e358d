#pragma once

#include <tsvd/api/builtin.hpp>
#include <tsvd/io/formats/read.hpp>

namespace tsvd {

/// `read`, which also makes the built-in matrices of api/builtin.hpp.
inline Loaded load(const std::string& name, const ReadOptions& options = {}) {
  if (name.starts_with("builtin:")) return {Labels{}, detail::builtin(name, options.threads)};
  return read(name, options);
}

}  // namespace tsvd
