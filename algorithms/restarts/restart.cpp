#include <tsvd/algorithms/restarts/restart.hpp>

#include <cstring>

namespace tsvd {
namespace {

bool same_bits(const HostView<>& A, const HostView<>& B) {
  for (Index j = 0; j < A.cols() && A.rows() > 0; ++j)
    if (std::memcmp(A.raw().col(j), B.raw().col(j), sizeof(double) * A.rows()) != 0) return false;
  return true;
}

/// A const matrix can be written through, like a span, so the compiler does not catch a function that does.
template <class Answer>
Answer ask_with_copy(const std::function<Answer(const Cycle&)>& function, const Cycle& cycle) {
  const Cycle shown = cycle;
  Answer answer = function(shown);
  for (const auto matrix : {&Cycle::values, &Cycle::ritz, &Cycle::residuals, &Cycle::projected, &Cycle::C,
                            &Cycle::residual_vectors, &Cycle::goals, &Cycle::newest})
    detail::require(same_bits(shown.*matrix, cycle.*matrix),
                    "a strategy cannot modify its Cycle: copy the entries into a HostMatrix first");
  return answer;
}

}  // namespace

HostMatrix<> Cycle::previous() const {
  if (newest.cols() == 0) return ritz;
  const HostMatrix<> before = complement(newest.left_cols(std::min(newest.cols(), newest.rows())));
  if (squared) {
    const auto [theta, Y] = eigh(before.t() * projected * before);
    return before * gather(Y, detail::most_wanted_first(which, theta));
  }
  const auto [Y, sigma, partners] = svd(before.t() * projected);
  return before * gather(Y, detail::most_wanted_first(which, sigma));
}

HostMatrix<> Cycle::open_residuals(Index count) const {
  const double least_scale = detail::epsilon<double> * detail::norm_of(*this) + std::numeric_limits<double>::min();
  HostMatrix<> open(values.device(), residual_vectors.rows(), residual_vectors.cols());
  open = zeros();
  for (Index i = 0; i < std::min(count, open.cols()); ++i)
    if (i >= goals.rows() || residuals(i) > goals(i))
      open.col(i) = residual_vectors.col(i) / std::max(std::abs(values(i)), least_scale);
  return open;
}

HostMatrix<> detail::heights_of_theta(const Cycle& cycle) {
  return entrywise([&](double theta) { return height_of(cycle.which, theta); }, cycle.theta());
}

double detail::norm_of(const Cycle& cycle) {
  return std::max(std::abs(cycle.values(0)), std::abs(cycle.values(cycle.values.rows() - 1)));
}

bool detail::lets_go(const Restart& move, const Cycle& cycle) {
  const Index j = cycle.ritz.cols();
  const Index count = std::min({cycle.wanted, j, move.keeps ? j : cycle.block});
  const double last_wanted = heights_of_theta(cycle)(count - 1);
  const auto is_wanted = [&](double shift) { return height_of(cycle.which, shift) >= last_wanted; };
  if (std::ranges::any_of(move.shifts, is_wanted)) return true;
  if (move.Y.cols() == 0) return false;  // a random block holds everything
  if (move.Y.cols() >= count && move.Y.rows() == j && same_bits(move.Y.left_cols(count), cycle.ritz.left_cols(count)))
    return false;

  constexpr double least_cosine = 0.5;  // harmonic and refined vectors stay much closer than this
  const HostMatrix<> cosines = column_norms(orth(move.Y.top_rows(j)).t() * cycle.ritz.left_cols(count));
  return *std::min_element(cosines.data(), cosines.data() + count) < least_cosine;
}

Restart detail::ask(const Strategy& strategy, const Cycle& cycle) { return ask_with_copy(strategy, cycle); }
HostMatrix<> detail::ask(const Expansion& expansion, const Cycle& cycle) { return ask_with_copy(expansion, cycle); }

}  // namespace tsvd
