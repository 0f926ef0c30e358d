#pragma once

#include <string_view>

#include <tsvd/algorithms/restarts/restart.hpp>

namespace tsvd::restarts {

/// The paper's restart, named "explicit".
Restart paper(const Cycle& cycle);
Restart thick(const Cycle& cycle);
Restart dynamic(const Cycle& cycle);
Restart harmonic(const Cycle& cycle);

/// "explicit", "thick", "dynamic" or "harmonic"
Strategy named(std::string_view name);

}  // namespace tsvd::restarts
