// Small factorizations by LAPACK. Each overwrites A.
#pragma once

#include <functional>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// Calls `work`, in which these run on that many threads if their order makes that pay. Otherwise they run on one.
void with_lapack_threads(int threads, Index order, const std::function<void()>& work);

/// A = L L', leaving L with zeros above the diagonal. False if A is not positive definite.
template <class T>
bool potrf(Block<T> A);

/// A = U diag(s) Vt, thin, with s descending.
template <class T>
void gesvd(Block<T> A, Block<T> U, T* s, Block<T> Vt);

/// The eigenvalues of symmetric A, descending, leaving the eigenvectors in A.
template <class T>
void syev(Block<T> A, T* values);

/// The same, but only the first `count()` columns of A become eigenvectors, which saves up to a quarter of the time.
/// That is asked once the values are known.
void syev_leading(Block<double> A, double* values, const std::function<Index()>& count);

/// B = inv(A) B, by LU. Throws if A is singular.
template <class T>
void gesv(Block<T> A, Block<T> B);

/// A = Q R by Householder reflections, leaving Q. A has no more columns than rows.
template <class T>
void geqr(Block<T> A, Block<T> R);

}  // namespace tsvd::detail
