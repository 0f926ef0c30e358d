// The strategies by name, for the command and for Python.
#include <tsvd/algorithms/restarts/strategies.hpp>

namespace tsvd::restarts {

Strategy named(std::string_view name) {
  if (name == "explicit") return paper;
  if (name == "thick") return thick;
  if (name == "dynamic") return dynamic;
  if (name == "harmonic") return harmonic;
  detail::fail("no restart is named '{}': choose explicit, thick, dynamic or harmonic", name);
}

}  // namespace tsvd::restarts
