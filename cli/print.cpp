#include "print.hpp"

#include <unistd.h>

#include <nlohmann/json.hpp>

#include <tsvd/api/fronts/output.hpp>

namespace tsvd::cli {

std::string table(const Summary& summary) {
  const Report& report = summary.report;
  const bool centred = !report.mean.empty();
  std::string text = fmt::format("{} x {}, {} nonzeros\n{:>5}  {:22} residual{}\n", summary.rows, summary.cols,
                                 summary.nonzeros, "i", "sigma", centred ? "  variance  cumulative" : "");
  double cumulative = 0;
  for (std::size_t i = 0; i < summary.sigma.size(); ++i) {
    text += fmt::format("{:5}  {:<22.{}g} {:8.1e}", i + 1, summary.sigma[i], summary.digits, report.residuals[i]);
    if (const double share = centred ? 100 * report.explained_variance_ratio[i] : 0; centred)
      text += fmt::format("  {:7.2f}%  {:9.2f}%", share, cumulative += share);
    text += '\n';
  }
  return text + fmt::format("{} by {} on {}: {} products in {} passes; read {:.3f} s, solve {:.3f} s\n",
                            report.converged ? "converged" : "not converged", name(report.method), summary.device,
                            report.products, report.passes, summary.read_seconds, summary.solve_seconds);
}

std::string json(const Summary& summary) {
  const Report& report = summary.report;
  nlohmann::ordered_json out{
      {"sigma", summary.sigma},        {"residuals", report.residuals},
      {"converged", report.converged}, {"rows", summary.rows},
      {"cols", summary.cols},          {"nonzeros", summary.nonzeros},
      {"device", summary.device},      {"method", name(report.method)},
      {"products", report.products},   {"passes", report.passes},
      {"restarts", report.restarts},   {"seconds", {{"read", summary.read_seconds}, {"solve", summary.solve_seconds}}}};
  if (!report.hint.empty()) out["hint"] = report.hint;
  if (!report.mean.empty()) out["explained_variance_ratio"] = report.explained_variance_ratio;
  auto& history = out["history"] = nlohmann::ordered_json::array();
  for (const Progress& test : report.history)
    history.push_back({{"cycle", test.cycle},
                       {"products", test.products},
                       {"seconds", test.seconds},
                       {"converged", test.converged},
                       {"values", test.values},
                       {"residuals", test.residuals}});
  return out.dump() + "\n";
}

ProgressLine::ProgressLine(bool wanted) : on_(wanted && isatty(STDERR_FILENO) != 0) {}

void ProgressLine::reading(Index done, Index size) {
  show(fmt::format("reading: {}{}", detail::format_bytes(static_cast<double>(done)),
                   size > 0 ? " of " + detail::format_bytes(static_cast<double>(size)) : ""));
}

void ProgressLine::solving(const Progress& progress) {
  show(fmt::format("solving: {} of {} converged, residual {:.1e}", progress.converged, progress.values.size(),
                   detail::worst(progress.residuals)));
}

void ProgressLine::show(const std::string& text) {
  if (!on_ || detail::now() < next_) return;
  fmt::print(stderr, "\r{}, {:.1f} s\033[K", text, detail::now() - started_);
  shown_ = true, next_ = detail::now() + 0.1;
}

void ProgressLine::clear() {
  if (std::exchange(shown_, false)) std::fputs("\r\033[K", stderr);
}

}  // namespace tsvd::cli
