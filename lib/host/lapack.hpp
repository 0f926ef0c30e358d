// Small factorizations by LAPACK. Each overwrites A.
#pragma once

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// A = L L', leaving L with zeros above the diagonal. False if A is not positive definite.
template <class T>
bool potrf(Block<T> A);

/// A = U diag(s) Vt, thin, with s descending.
template <class T>
void gesvd(Block<T> A, Block<T> U, T* s, Block<T> Vt);

/// The eigenvalues of symmetric A, descending, leaving the eigenvectors in A.
template <class T>
void syev(Block<T> A, T* values);

/// B = inv(A) B, by LU. Throws if A is singular.
template <class T>
void gesv(Block<T> A, Block<T> B);

/// A = Q R by Householder reflections, leaving Q. A has no more columns than rows.
template <class T>
void geqr(Block<T> A, Block<T> R);

}  // namespace tsvd::detail
