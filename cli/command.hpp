#pragma once

#include <tsvd/lib/context.hpp>

namespace tsvd::cli {

/// The whole command; returns its exit status. With ranks, rank 0 prints and writes, and `abort` is called on a
/// failure of which the others do not know.
int command(int argc, const char* const* argv, const std::shared_ptr<const detail::Ranks>& ranks = {},
            void (*abort)(int status) = nullptr);

}  // namespace tsvd::cli
