#include <tsvd/lib/host/lapack.hpp>

#include <omp.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <vector>

#include <tsvd/lib/error.hpp>

// Without these, lapacke.h includes C's complex.h and its macro I.
#define lapack_complex_float std::complex<float>
#define lapack_complex_double std::complex<double>
#include <lapacke.h>

namespace tsvd::detail {
namespace {

lapack_int narrow(Index size) {
  require(size <= std::numeric_limits<lapack_int>::max(), "a dimension of {} is too large for LAPACK", size);
  return static_cast<lapack_int>(size);
}

/// Calls the float or the double routine. Small factorizations lose time on threads, and a BLAS built on OpenMP
/// follows this setting, which belongs to the calling thread alone.
template <class T, class Single, class Double, class... Args>
lapack_int call(Single single, Double twice, Args... args) {
  const int threads = omp_get_max_threads();
  omp_set_num_threads(1);
  lapack_int status = 0;
  if constexpr (std::is_same_v<T, float>)
    status = single(LAPACK_COL_MAJOR, args...);
  else
    status = twice(LAPACK_COL_MAJOR, args...);
  omp_set_num_threads(threads);
  return status;
}

template <class T>
bool finite(const Block<T>& A) {
  for (Index j = 0; j < A.cols; ++j)
    if (!std::all_of(A.col(j), A.col(j) + A.rows, [](T x) { return std::isfinite(x); })) return false;
  return true;
}

void check(lapack_int status, const char* what) {
  if (status != 0) fail<std::runtime_error>("LAPACK's {} failed with status {}", what, status);
}

}  // namespace

template <class T>
bool potrf(Block<T> A) {
  if (!finite(A)) return false;
  const lapack_int status =
      call<T>(LAPACKE_spotrf_work, LAPACKE_dpotrf_work, 'L', narrow(A.rows), A.data, narrow(A.ld));
  for (Index j = 1; j < A.cols; ++j) std::fill_n(A.col(j), j, T{0});
  return status == 0;
}

template <class T>
void gesvd(Block<T> A, Block<T> U, T* s, Block<T> Vt) {
  if (A.size() == 0) return;
  require(finite(A), "svd: the matrix has an entry that is not finite");
  const lapack_int m = narrow(A.rows), n = narrow(A.cols), lda = narrow(A.ld), ldu = narrow(U.ld), ldv = narrow(Vt.ld);
  std::vector<T> copy(A.data, A.col(A.cols - 1) + A.rows);
  if (call<T>(LAPACKE_sgesdd, LAPACKE_dgesdd, 'S', m, n, copy.data(), lda, s, U.data, ldu, Vt.data, ldv) == 0) return;
  // Divide and conquer fails on rare inputs that QR iteration handles.
  check(call<T>(LAPACKE_sgesvd, LAPACKE_dgesvd, 'S', 'S', m, n, A.data, lda, s, U.data, ldu, Vt.data, ldv, copy.data()),
        "gesvd");
}

template <class T>
void syev(Block<T> A, T* values) {
  if (A.size() == 0) return;
  require(finite(A), "eigh: the matrix has an entry that is not finite");
  check(call<T>(LAPACKE_ssyevd, LAPACKE_dsyevd, 'V', 'L', narrow(A.rows), A.data, narrow(A.ld), values), "syevd");
  std::reverse(values, values + A.rows);
  for (Index j = 0; j < A.cols / 2; ++j) std::swap_ranges(A.col(j), A.col(j) + A.rows, A.col(A.cols - 1 - j));
}

template <class T>
void geqr(Block<T> A, Block<T> R) {
  if (A.size() == 0) return;
  require(finite(A), "qr: the matrix has an entry that is not finite");
  const lapack_int m = narrow(A.rows), n = narrow(A.cols), lda = narrow(A.ld);
  std::vector<T> tau(n);
  check(call<T>(LAPACKE_sgeqrf, LAPACKE_dgeqrf, m, n, A.data, lda, tau.data()), "geqrf");
  for (Index j = 0; j < n; ++j)
    for (Index i = 0; i < n; ++i) R(i, j) = i <= j ? A(i, j) : 0;
  check(call<T>(LAPACKE_sorgqr, LAPACKE_dorgqr, m, n, n, A.data, lda, tau.data()), "orgqr");
}

template bool potrf(Block<float>);
template bool potrf(Block<double>);
template void gesvd(Block<float>, Block<float>, float*, Block<float>);
template void gesvd(Block<double>, Block<double>, double*, Block<double>);
template void syev(Block<float>, float*);
template void syev(Block<double>, double*);
template void geqr(Block<float>, Block<float>);
template void geqr(Block<double>, Block<double>);

}  // namespace tsvd::detail
