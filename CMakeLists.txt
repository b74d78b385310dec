cmake_minimum_required(VERSION 3.20)
project(pwv LANGUAGES C CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_C_VISIBILITY_PRESET hidden)
# Link-time optimisation could move code between the kernel's builds.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

option(PWV_SANITIZE "Build with ASan and UBSan, for make fuzz" OFF)
if(PWV_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -g1 -O1)
  add_link_options(-fsanitize=address,undefined)
endif()

if(MINGW)
  # Python's headers define this only for MSVC, and Python brings none of MinGW's libraries.
  add_compile_definitions(MS_WIN64=)
  add_link_options(-static)
  # GCC does not align the stack for AVX on Windows (GCC bug 54412).
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wa,-muse-unaligned-vector-move>)
elseif(MSVC)
  message(FATAL_ERROR "MSVC lacks the vector extensions that pwv needs: build with MinGW-w64")
endif()

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

pybind11_add_module(
  _core NO_EXTRAS
  csrc/batch.cpp csrc/column.cpp csrc/dispatch.cpp csrc/evidence.cpp csrc/grids.cpp
  csrc/heights.cpp csrc/inversions.cpp csrc/levels.cpp csrc/module.cpp csrc/screen.cpp
  csrc/uncertainty.cpp)
target_compile_options(_core PRIVATE -Wall -Wextra -fno-math-errno)
# One unit, so that the short steps of a profile inline into the loop over profiles.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(csrc/module.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(_core PRIVATE Threads::Threads)
install(TARGETS _core DESTINATION pwv)

function(add_kernel name)
  add_library(${name} OBJECT csrc/kernel.cpp)
  target_compile_definitions(${name} PRIVATE PWV_KERNEL=${name}_kernel PWV_KERNEL_NAME="${name}")
  target_compile_options(${name} PRIVATE -Wall -Wextra -ffp-contract=fast ${ARGN})
  # GCC 12 warns of the deliberately undefined vectors in its own intrinsics.
  target_compile_options(
    ${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized -Wno-uninitialized>)
  target_link_libraries(_core PRIVATE ${name})
endfunction()

add_kernel(baseline)
include(CheckSymbolExists)
check_symbol_exists(__x86_64__ "" PWV_X86)
if(PWV_X86)
  target_compile_definitions(_core PRIVATE PWV_X86)
  add_kernel(avx2 -mavx2 -mfma)
endif()
# The AVX-512 kernel is untested on Windows, because qemu cannot emulate it.
if(PWV_X86 AND NOT WIN32)
  target_compile_definitions(_core PRIVATE PWV_AVX512)
  add_kernel(avx512 -mavx512f -mavx512dq -mfma)
endif()

function(add_cython folder name)
  set(source ${CMAKE_CURRENT_SOURCE_DIR}/src/pwv/${folder}/${name}.pyx)
  string(REPLACE "/" "." package ${folder})
  add_custom_command(
    OUTPUT ${name}.c
    COMMAND Python::Interpreter -m cython -3 --module-name pwv.${package}.${name} ${source} -o ${name}.c
    DEPENDS ${source}
    VERBATIM)
  python_add_library(${name} MODULE ${CMAKE_CURRENT_BINARY_DIR}/${name}.c WITH_SOABI)
  target_include_directories(${name} PRIVATE src/pwv/${folder} src/pwv/io/parsing)
  # Fused multiplications would make the results differ between processors.
  target_compile_options(${name} PRIVATE -fno-math-errno -ffp-contract=off)
  install(TARGETS ${name} DESTINATION pwv/${folder})
endfunction()

add_cython(io/formats/soundings _igra)
add_cython(io/output _csv)
add_cython(io/parsing _scan)
add_cython(analysis/statistics _partition)
add_cython(data _ranges)
add_cython(data _series)
add_cython(quality/soundings _sounding_checks)
