// An operator of your own that also fuses A'(A X) into one pass: the differences of neighbouring entries.
#include <tsvd/tsvd.hpp>

using namespace tsvd;

/// The (n + 1) x n matrix whose column j is 1 at j and -1 at j + 1. It is written in the DSL, so it runs on any device.
template <Device D>
class Differences : public LinearMap<double, D> {
 public:
  using Vectors = View<double, D>;

  Differences(const D& device, Index n) : LinearMap<double, D>(device, n + 1, n, "differences") {}

  // Y = alpha op(A) X + beta Y
  void multiply(bool adjoint, double alpha, const Vectors& X, double beta, const Vectors& Y) const override {
    const Index n = this->cols;
    Y *= beta;
    if (adjoint) {
      Y += alpha * (X.top_rows(n) - X.bottom_rows(n));
    } else {
      Y.top_rows(n) += alpha * X;
      Y.bottom_rows(n) -= alpha * X;
    }
  }

  // The solver asks for the product on the short side, which for a tall matrix is A'A.
  bool fuses(bool adjoint) const override { return !adjoint; }

  // Z = alpha A'A X + beta Z, where A'A has 2 on its diagonal and -1 beside it.
  void multiply_twice(bool /*adjoint*/, double alpha, const Vectors& X, double beta, const Vectors& Z) const override {
    const Index n = this->cols;
    Z = beta * Z + 2 * alpha * X;
    Z.top_rows(n - 1) -= alpha * X.bottom_rows(n - 1);
    Z.bottom_rows(n - 1) -= alpha * X.top_rows(n - 1);
  }
};

int main() {
  Cpu cpu;
  const Operator<double, Cpu> A(std::make_shared<Differences<Cpu>>(cpu, 199));
  cpu.trace().start();
  const auto result = svd(A, 3);
  const bool fused =
      std::ranges::any_of(cpu.trace().events(), [](const Event& event) { return event.name == "fused"; });
  fmt::print("sigma_1 = {:.10f}; fused: {}\n", result.s[0], fused);  // 2 cos(pi / 400)
}
