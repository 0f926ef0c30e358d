// The command line.
#pragma once

#include <optional>

#include <tsvd/io/file_job.hpp>

namespace tsvd::cli {

/// A name is empty if its option was not given.
struct Arguments {
  std::string file;
  ReadOptions reading;
  std::string precision = "double";
  std::string start;    ///< the file of an earlier result
  std::string project;  ///< likewise
  std::string output;
  std::string plot;
  bool json = false;
  detail::FileJob job;
};

/// Returns nothing for --help and --version, whose answer it prints if this process `prints`. Throws InputError.
std::optional<Arguments> parse(int argc, const char* const* argv, bool prints);

}  // namespace tsvd::cli
