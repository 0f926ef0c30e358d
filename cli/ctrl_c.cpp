#include "ctrl_c.hpp"

#include <atomic>
#include <csignal>
#include <cstdio>
#include <utility>

#include <tsvd/lib/trace.hpp>

namespace tsvd::cli {
namespace {

double solve_began = 0;
std::atomic<double> first_pressed = 0;
std::atomic<int> presses = 0;

void on_press(int /*signal*/) {
  if (presses == 0) first_pressed = detail::now();
  if (++presses > 1) std::signal(SIGINT, SIG_DFL);  // a third ends the process, whatever it is waiting for
}

}  // namespace

void catch_ctrl_c() {
  solve_began = detail::now();
  struct sigaction action {};
  action.sa_handler = on_press;
  action.sa_flags = SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
}

bool ctrl_c_was_pressed() { return presses > 0; }

void enforce_ctrl_c(bool may_tell) {
  constexpr double grace_seconds = 0.7;  // the rest of the second is for noticing, and for freeing the memory
  if (presses == 0) return;
  const bool cheap = first_pressed - solve_began < cheap_solve_seconds;
  if (presses > 1 || (cheap && detail::now() > first_pressed + grace_seconds)) throw Interrupted();
  static bool told = false;
  if (!cheap && may_tell && !std::exchange(told, true))
    std::fputs("\ntsvd: finishing with the best result so far; press Ctrl-C again to give it up\n", stderr);
}

void die_of_ctrl_c() {
  std::signal(SIGINT, SIG_DFL);
  std::raise(SIGINT);
}

}  // namespace tsvd::cli
