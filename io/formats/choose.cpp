#include <tsvd/io/formats/choose.hpp>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <functional>

#include <tsvd/io/bytes/text.hpp>
#include <tsvd/lib/error.hpp>

namespace tsvd::detail {
namespace {

using Rule = std::function<bool(const Candidate&)>;

bool is_suitesparse_matrix(const Candidate& c) { return c.name == "Problem.A"; }
bool may_be_matrix(const Candidate& c) { return c.rows < 0 || (c.rows > 1 && c.cols > 1); }
bool is_numeric(const Candidate& c) { return c.other_kind.empty(); }
bool has_usual_name(const Candidate& c) {
  return (c.name == "A" || c.name == "X") && (may_be_matrix(c) || !is_numeric(c));
}
bool is_not_scalar(const Candidate& c) { return c.rows != 1 || c.cols != 1; }
bool is_anything(const Candidate& /*c*/) { return true; }

/// The first of these rules that holds for exactly one candidate decides.
std::vector<Rule> rules_for(const std::string& variable) {
  if (variable.empty()) return {is_suitesparse_matrix, has_usual_name, may_be_matrix, is_not_scalar, is_anything};
  return {[variable](const Candidate& c) { return c.name == variable; }};
}

}  // namespace

std::string listing(const std::vector<Candidate>& candidates) {
  constexpr std::size_t most_listed = 30;  // the message is one line
  std::vector<std::string> items;
  for (const Candidate& c : candidates) {
    if (items.size() == most_listed) break;
    const std::string shape = c.rows < 0 ? "" : fmt::format(" ({} x {})", c.rows, c.cols);
    items.push_back(excerpt(c.name) + (is_numeric(c) ? shape : fmt::format(" ({})", c.other_kind)));
  }
  return fmt::format("{}", fmt::join(items, ", "));
}

std::size_t choose(const std::string& file, const std::vector<Candidate>& candidates, const std::string& variable) {
  require(!candidates.empty(), "{}: there is no matrix in this file", file);
  std::string cause = variable.empty() ? "there are several matrices" : "there is no matrix " + excerpt(variable);
  for (const Rule& rule : rules_for(variable)) {
    if (std::ranges::count_if(candidates, rule) != 1) continue;
    const auto chosen = std::ranges::find_if(candidates, rule);
    if (is_numeric(*chosen)) return chosen - candidates.begin();
    cause = fmt::format("{} is {}, not a matrix", excerpt(chosen->name), chosen->other_kind);
    break;
  }
  require(std::ranges::any_of(candidates, is_numeric), "{}: there is no matrix in this file, only {}", file,
          listing(candidates));
  fail("{}: {}; choose with --variable from {}", file, cause, listing(candidates));
}

}  // namespace tsvd::detail
