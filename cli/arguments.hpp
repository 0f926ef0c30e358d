#pragma once

#include <optional>

#include <tsvd/api/fronts/job.hpp>

namespace tsvd::cli {

struct Arguments {
  std::string file, variable, precision = "double";
  std::string start, output, plot;
  bool json = false;
  detail::Job job;
};

/// Nothing if it has answered --help or --version, which it does only if it `speaks`. Throws InputError.
std::optional<Arguments> parse(int argc, const char* const* argv, bool speaks);

}  // namespace tsvd::cli
