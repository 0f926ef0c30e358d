#include <tsvd/mpi.hpp>

#include "command.hpp"

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  const auto abort_all = [](int status) { MPI_Abort(MPI_COMM_WORLD, status); };
  const int status = tsvd::cli::command(argc, argv, tsvd::detail::ranks_of(MPI_COMM_WORLD), abort_all);
  MPI_Finalize();
  return status;
}
