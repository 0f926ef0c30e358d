#pragma once

#include <tsvd/lib/context.hpp>

namespace tsvd::cli {

/// Runs the tsvd command, and returns its exit status. With ranks, only rank 0 prints and writes.
int command(int argc, const char* const* argv, const std::shared_ptr<const detail::Ranks>& ranks = {});

}  // namespace tsvd::cli
