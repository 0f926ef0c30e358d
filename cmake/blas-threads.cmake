# Warns of an OpenBLAS on pthreads. It has one thread count for the whole process, which a library must not change.
if(CMAKE_CROSSCOMPILING)
  return()
endif()

include(CheckSourceRuns)
block()
  set(CMAKE_REQUIRED_LIBRARIES tsvd::lapacke OpenMP::OpenMP_CXX ${CMAKE_DL_LIBS})
  set(CMAKE_REQUIRED_QUIET ON)
  check_source_runs(CXX [[
    #include <dlfcn.h>
    extern "C" double LAPACKE_dlamch(char);
    int main() {
      const auto threading = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "openblas_get_parallel"));
      const int pthreads = 1;
      return LAPACKE_dlamch('E') > 0 && threading && threading() == pthreads ? 0 : 1;
    }]] TSVD_OPENBLAS_ON_PTHREADS)
endblock()

if(TSVD_OPENBLAS_ON_PTHREADS)
  message(WARNING "This OpenBLAS runs on pthreads, and ignores tsvd's thread count. On a busy machine a solve can be "
    "several times slower, and its last bits can change. Install the OpenMP build, and configure afresh: "
    "libopenblas-openmp-dev on Debian or Ubuntu, or 'openblas=*=*openmp*' with conda. "
    "Or run with OPENBLAS_NUM_THREADS=1.")
endif()
