# The suite on NVIDIA's libraries. It links everywhere, and `make gpu-check` runs it.
add_library(device_suite OBJECT on_device.cpp)
target_link_libraries(device_suite PRIVATE support)
target_include_directories(device_suite SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
target_compile_options(device_suite PRIVATE -O0)
add_executable(tsvd-gpu-tests)
target_link_libraries(tsvd-gpu-tests PRIVATE suite device_suite support tsvd::cuda)
set_target_properties(tsvd-gpu-tests PROPERTIES CUDA_RUNTIME_LIBRARY None)

file(GLOB sources CONFIGURE_DEPENDS ../standin/*.cpp)
add_library(standin OBJECT ${sources})
target_include_directories(standin BEFORE PUBLIC ../standin)
target_include_directories(standin SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS} PRIVATE ${CUDAToolkit_INCLUDE_DIRS}/cccl)
target_compile_definitions(standin PRIVATE THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_CPP)
target_link_libraries(standin PUBLIC tsvd::tsvd)

add_library(cuda_suite OBJECT audit.cpp backend.cpp counts.cpp standin.cpp)
set_target_properties(cuda_suite PROPERTIES UNITY_BUILD ${TSVD_UNITY})
target_link_libraries(cuda_suite PRIVATE support standin)
target_link_libraries(tsvd-tests PRIVATE cuda_suite device_suite standin tsvd_cuda_core)

# So that the command's and Python's --device cuda can be tested.
add_library(standin-module MODULE $<TARGET_OBJECTS:tsvd_cuda_entry>)
target_link_libraries(standin-module PRIVATE standin tsvd_cuda_core)
configure_file(../standin/array_libraries.py . COPYONLY)  # for the GPU check

# The stand-in bites: the back end with one slip in it must fail a check in that slip's test, and pass the others'.
# The linker is told to keep the first definitions that it meets, which are those with the slip.
add_library(sound_back_end STATIC)
target_link_libraries(sound_back_end PUBLIC tsvd_cuda_core)
function(mutant name file from to test)
  set(source ${PROJECT_SOURCE_DIR}/lib/cuda/${file}.cpp)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
  file(READ ${source} sound)
  string(REPLACE "${from}" "${to}" broken "${sound}")
  if(broken STREQUAL sound)
    message(FATAL_ERROR "the mutant ${name} no longer applies")
  endif()
  file(CONFIGURE OUTPUT ${name}.cpp CONTENT "${broken}" @ONLY)
  add_executable(${name} ${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp)
  target_compile_options(${name} PRIVATE -O0)
  target_link_options(${name} PRIVATE LINKER:--allow-multiple-definition)
  target_link_libraries(${name} PRIVATE cuda_suite support standin sound_back_end)
  add_test(NAME cuda/${name} COMMAND ${name} --test-suite=slips)
  set_tests_properties(cuda/${name} PROPERTIES PASS_REGULAR_EXPRESSION
    "TEST CASE: +${test}\n.* is NOT correct.*test cases:[^\n]* 1 failed")
endfunction()
mutant(swapped-transpose dense "op(ta), op(tb)" "op(tb), op(ta)"
  "gemm transposes the operand that is named")
mutant(wrong-leading-dimension dense "C.data, C.ld" "C.data, C.rows"
  "gemm writes into some rows of a matrix")
mutant(missing-wait-to-read staging "check(cudaEventSynchronize(copied_[slot(c)].get()));" ""
  "a download waits before it reads a buffer")
mutant(missing-wait-to-write staging "check(cudaEventSynchronize(copied_[slot].get()));" ""
  "an upload waits before it overwrites a buffer")
