// What the command shows.
#pragma once

#include <tsvd/io/file_job.hpp>

namespace tsvd::cli {

/// What is printed of an answer, whatever its precision. The answer must outlive it.
struct Summary {
  template <Scalar T>
  explicit Summary(const detail::FileAnswer<T>& of)
      : report(of.result),
        sigma(of.result.s.begin(), of.result.s.end()),
        device(of.device),
        rows(of.rows),
        cols(of.cols),
        nonzeros(of.nonzeros),
        read_seconds(of.read_seconds),
        solve_seconds(of.seconds),
        digits(std::numeric_limits<T>::digits10) {}

  const Report& report;
  std::vector<double> sigma;
  std::string device;
  Index rows, cols, nonzeros;
  double read_seconds, solve_seconds;
  int digits;  ///< how many significant digits of sigma the precision holds
};

std::string table(const Summary& summary);
/// `output` is the name that the result was saved under, or empty.
std::string json(const Summary& summary, const std::string& output);

/// Keeps a standard stream that is closed or broken from harming the work. Without this a write to it would end the
/// process, or would go into a file of ours that has taken its number.
void guard_standard_streams();

/// Writes to standard output at once. It is no error if the reader has left, as `head` does.
void print_output(std::string_view text);

/// Writes to standard error, if that can be done.
void print_error(std::string_view text);

/// A line of progress that is redrawn in place. It shows only if standard error is a terminal.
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
  static constexpr double quiet_seconds = 0.5;   // a short run shows no line at all
  static constexpr double redraw_seconds = 0.1;  // faster could not be read

  void show(const std::string& text);

  bool enabled_;
  bool shown_ = false;
  double started_ = detail::now();
  double next_redraw_ = started_ + quiet_seconds;
};

}  // namespace tsvd::cli
