// The files that the command writes, and those that it must leave alone.
#pragma once

#include "arguments.hpp"

namespace tsvd::cli {

/// Refuses an output that cannot be written, or that would destroy an input, before any time is spent on the solve.
void check_outputs(const Arguments& args);

/// Where a result and its plot go. A name is empty if that was not asked for.
struct Outputs {
  std::string result;
  std::string plot;
};

/// The names that were asked for. But a solve that is not `finished` replaces nothing: if any of its files exists, they
/// all get a word such as "unconverged" or "unconverged-2" before their endings.
Outputs choose_outputs(const Arguments& args, bool finished);

}  // namespace tsvd::cli
