// What the command makes of Ctrl-C. Until the solve begins, it simply ends the process. From then on it cancels the
// solve, which gives the best that it has.
#pragma once

#include <exception>

namespace tsvd::cli {

/// A solve that has run for less is cheap to repeat, and ends within a second, with a smaller result or with none.
/// One that has run for longer may take its time, unless Ctrl-C is pressed again.
inline constexpr double cheap_solve_seconds = 60;

struct Interrupted : std::exception {
  const char* what() const noexcept override { return "interrupted"; }
};

void catch_ctrl_c();
bool ctrl_c_was_pressed();

/// Throws Interrupted if there is no time left to finish. Otherwise it may tell the user to wait.
void enforce_ctrl_c(bool may_tell);

/// Ends the process as an uncaught Ctrl-C does, so that a shell's loop stops too.
void die_of_ctrl_c();

}  // namespace tsvd::cli
