# All that tsvd needs to be built and tested, without root:
#   conda env create -f environment.yml && conda activate tsvd
name: tsvd
channels:
  - conda-forge
  - nodefaults
dependencies:
  - cxx-compiler
  - cmake>=3.25
  - ninja
  - make
  # The core library
  - fmt
  - libhwy
  - liblapacke
  - openblas=*=*openmp*  # the build on pthreads would run threads of its own against ours
  # Files, and the command
  - libarchive
  - zlib
  - libmatio
  - hdf5
  - liblzf
  - icu
  - fast_float
  - cli11
  - nlohmann_json
  # The Python module, and the tests
  - python>=3.10
  - pip
  - scipy
  - h5py
  - pytest
  - doctest
  - eigen
  - time
