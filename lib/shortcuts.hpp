// Forming A'A outright, which only some matrices can do. A LinearMap offers it by deriving from FormsGram too.
#pragma once

#include <tsvd/lib/operator.hpp>

namespace tsvd::detail {

/// Forming A'A for less than this pays whatever is asked.
inline constexpr double fewest_passes_of_a_solve = 7;

/// The cost of what cannot be done.
inline constexpr double impossible = std::numeric_limits<double>::infinity();

template <Scalar T, Device D>
struct FormsGram {
  virtual ~FormsGram() = default;
  /// What `form` would cost, in fused passes; `impossible` if it may not be called.
  virtual double forming_cost(bool adjoint) const = 0;
  /// G = op(A)' op(A)
  virtual void form(bool adjoint, const View<T, D>& G) const = 0;

  /// Whether `form_from_rows` may be called, so that a long sum can be interrupted.
  virtual bool forms_in_pieces() const { return false; }
  /// The same for some rows of op(A).
  virtual void form_from_rows(bool /*adjoint*/, Index /*first*/, Index /*count*/, const View<T, D>& /*G*/) const {}
};

template <Scalar T, Device D>
double forming_cost_of(const LinearMap<T, D>& A, bool adjoint) {
  const auto* const former = dynamic_cast<const FormsGram<T, D>*>(&A);
  return former ? former->forming_cost(adjoint) : impossible;
}

/// G = op(A)' op(A), where that has a finite cost.
template <Scalar T, Device D>
void form_gram_of(const LinearMap<T, D>& A, bool adjoint, const View<T, D>& G) {
  dynamic_cast<const FormsGram<T, D>&>(A).form(adjoint, G);
}

}  // namespace tsvd::detail
