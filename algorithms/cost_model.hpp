// The paper's Table 1: the flops of its five algorithms when nothing breaks down. A Gram matrix counts b^2 q, since
// half of it is computed. The trace counts the same way.
#pragma once

namespace tsvd::cost {

/// Algorithm 4 on q x b.
constexpr double cholesky_qr2(double q, double b) {
  return 2 * (b * b * q + b * b * b / 3 + b * b * q) + 2 * b * b * b;
}

/// Algorithm 5 on q x b, against s columns.
constexpr double cgs_cqr2(double q, double b, double s) { return 8 * b * q * s + cholesky_qr2(q, b) + 2 * b * b * s; }

/// Algorithm 3 on q x r, for r a multiple of b.
constexpr double cgs_qr(double q, double r, double b) {
  return cholesky_qr2(q, b) + (r / b - 1) * cgs_cqr2(q, b, r / 2);  // the cost is linear in s, whose mean is r/2
}

/// The SVD of an r x r matrix, by Golub and Van Loan's count.
constexpr double small_svd(double r) { return 21 * r * r * r; }

/// Algorithm 1 on an m x n matrix of nz stored entries.
constexpr double rand_svd(double m, double n, double nz, double r, double p, double b) {
  return p * (4 * nz * r + cgs_qr(m, r, b) + cgs_qr(n, r, b)) + small_svd(r) + 2 * (m + n) * r * r;
}

/// Algorithm 2 on the same.
constexpr double lanc_svd(double m, double n, double nz, double r, double p, double b) {
  const double cycle = 4 * nz * r + cgs_qr(n, r, b) + r / b * cgs_cqr2(m, b, (r + b) / 2) + small_svd(r);
  return cholesky_qr2(m, b) + p * cycle + (p - 1) * 2 * b * m * r + 2 * (m + n) * r * r;
}

}  // namespace tsvd::cost
