// What the command shows.
#pragma once

#include <tsvd/api/fronts/job.hpp>

namespace tsvd::cli {

/// An outcome without its vectors.
struct Summary {
  template <Scalar T>
  explicit Summary(const detail::Outcome<T>& of)
      : report(of.result),
        sigma(of.result.s.begin(), of.result.s.end()),
        device(of.device),
        rows(of.rows),
        cols(of.cols),
        nonzeros(of.nonzeros),
        read_seconds(of.read_seconds),
        solve_seconds(of.solve_seconds),
        digits(std::numeric_limits<T>::digits10) {}

  const Report& report;
  std::vector<double> sigma;
  std::string device;
  Index rows, cols, nonzeros;
  double read_seconds, solve_seconds;
  int digits;
};

std::string table(const Summary& summary);
std::string json(const Summary& summary);

/// One line on standard error that is redrawn, if that is a terminal and the work has lasted.
class ProgressLine {
 public:
  explicit ProgressLine(bool wanted);
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine() { clear(); }

  void reading(Index done, Index size);
  void solving(const Progress& progress);
  void clear();

 private:
  void show(const std::string& text);
  bool on_, shown_ = false;
  double started_ = detail::now(), next_ = started_ + 0.5;
};

}  // namespace tsvd::cli
