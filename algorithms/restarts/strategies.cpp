// The strategies by name, for the command and for Python.
#include <tsvd/algorithms/restarts/strategies.hpp>

namespace tsvd {

std::string detail::stock_restart_names() {
  std::string list(stock_restarts.front().name);
  for (std::size_t i = 1; i < stock_restarts.size(); ++i)
    list.append(i + 1 < stock_restarts.size() ? ", " : " or ").append(stock_restarts[i].name);
  return list;
}

Strategy restarts::named(std::string_view name) {
  for (const detail::StockRestart& stock : detail::stock_restarts)
    if (stock.name == name) return stock.strategy;
  detail::fail("no restart is named '{}': choose {}", name, detail::stock_restart_names());
}

Expansion expansions::named(std::string_view name) {
  if (name == "full") return full;
  if (name == "narrow") return narrow;
  detail::fail("no expansion is named '{}': choose full or narrow", name);
}

}  // namespace tsvd
