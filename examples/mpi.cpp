// A matrix whose rows are spread over MPI ranks. Run it with: mpirun -n 3 mpi
#include <tsvd/mpi.hpp>

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);

  // Each rank brings its own rows of a matrix of ones. A rank may have none, as rank 1 does here.
  const tsvd::Index rows = rank == 1 ? 0 : 50;
  const tsvd::Index cols = 8;
  const std::vector<double> ones(rows * cols, 1);
  const auto own_rows = tsvd::dense(rows, cols, ones.data(), /*row_stride=*/cols, /*col_stride=*/1);

  // Every rank makes these calls.
  const tsvd::Cpu cpu(tsvd::mpi::threads(MPI_COMM_WORLD));  // its share of the node's cores
  const auto A = tsvd::mpi::make_operator(MPI_COMM_WORLD, cpu, own_rows);
  const auto [U, s, V] = tsvd::svd(A, 2);  // U has this rank's rows

  if (rank == 0) fmt::print("{} rows, {} of them here; sigma_1 = {:.6f}\n", A.rows(), U.rows(), s[0]);
  MPI_Finalize();
}
