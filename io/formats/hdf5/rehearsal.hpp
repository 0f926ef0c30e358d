#pragma once

#include <functional>

namespace tsvd::detail {

/// Runs `work` in a copy of this process, and returns false if it crashed there, or took more than that much processor
/// time. What it throws or changes is lost. If no copy can be made, the answer is true.
bool survives_rehearsal(const std::function<void()>& work, double seconds);

}  // namespace tsvd::detail
