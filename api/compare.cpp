#include <tsvd/api/compare.hpp>

namespace tsvd {
namespace detail {
namespace {

/// Whether a function is this very one.
template <class Answer>
bool is_function(const std::function<Answer(const Cycle&)>& given, Answer (*stock)(const Cycle&)) {
  const auto* const plain = given.template target<decltype(stock)>();
  return plain && *plain == stock;
}

std::string restart_name(const Strategy& restart) {
  if (!restart) return "default";
  for (const StockRestart& stock : stock_restarts)
    if (is_function(restart, stock.strategy)) return std::string(stock.name);
  return "own";
}

std::string expansion_name(const Expansion& expand) {
  if (!expand) return "default";
  if (expand.target<expansions::Full>()) return "full";
  return is_function(expand, expansions::narrow) ? "narrow" : "own";
}

std::string size_or_default(Index size) { return size > 0 ? std::to_string(size) : "default"; }

}  // namespace

std::vector<Named<std::string>> settings_of(const std::optional<Options>& options) {
  if (!options) return {{"version", TSVD_VERSION}, {"method", "own"}};
  return {{"version", TSVD_VERSION},
          {"method", std::string(name(options->method))},
          {"restart", restart_name(options->restart)},
          {"expand", expansion_name(options->expand)},
          {"block", size_or_default(options->block)},
          {"basis", size_or_default(options->basis)},
          {"cycles", size_or_default(options->cycles)},
          {"max_restarts", options->max_restarts ? std::to_string(*options->max_restarts) : "default"},
          {"start", options->start.cols() > 0 ? "own" : "default"},
          {"guess", options->guess.cols() > 0 ? "own" : "default"},
          {"allowed", options->allowed ? "own" : "default"}};
}

}  // namespace detail

std::vector<Named<Strategy>> stock_strategies_and(const std::vector<Named<Strategy>>& yours) {
  std::vector<Named<Strategy>> all;
  for (const auto& [name, strategy] : detail::stock_restarts) all.push_back({std::string(name), strategy});
  all.insert(all.end(), yours.begin(), yours.end());
  return all;
}

}  // namespace tsvd
