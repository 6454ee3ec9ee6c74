add_library(xs_codec STATIC
  analysis.cpp curve.cpp decoder.cpp encoder.cpp framing.cpp generation.cpp geometry.cpp header.cpp
  precinct_reader.cpp precinct_writer.cpp rate_control.cpp rate_model.cpp row_encoder.cpp
  sample_writer.cpp schedule.cpp shaper.cpp synthesis.cpp tetrix.cpp workers.cpp
  fingerprints.cpp frame_buffer.cpp splice.cpp still_synthesis.cpp temporal_decoder.cpp temporal_encoder.cpp
  temporal_rows.cpp temporal_syntax.cpp tiles.cpp windows.cpp
  kernels/deep.cpp kernels/dispatch.cpp kernels/scalar.cpp)
xsgate_unite(xs_codec)
set_source_files_properties(kernels/scalar.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(xs_codec PUBLIC xsgate_options)
# Lanes past the end of a line, and the values of hostile streams, may wrap; no sample depends on them.
target_compile_options(xs_codec PRIVATE -fwrapv)

# Builds the vector kernels once more, as the table kNAMEKernels, with the flags that follow.
function(add_kernels name)
  add_library(xs_kernels_${name} OBJECT kernels/vector.cpp)
  target_link_libraries(xs_kernels_${name} PRIVATE xsgate_options)
  target_compile_definitions(xs_kernels_${name} PRIVATE XS_TABLE=k${name}Kernels)
  target_compile_options(xs_kernels_${name} PRIVATE -fwrapv ${ARGN}
    # Keeps structs of vectors in registers. Copied through memory in pieces, they stall the loads that follow.
    $<$<CXX_COMPILER_ID:GNU>:--param=sra-max-scalarization-size-Ospeed=1024>)
  target_sources(xs_codec PRIVATE $<TARGET_OBJECTS:xs_kernels_${name}>)
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64)$")
  set(avx2 -mavx2 -mbmi -mbmi2 -mpopcnt)
  # GCC would otherwise build constants from general registers, inside the loops.
  add_kernels(Avx2 ${avx2} -mtune=haswell $<$<CXX_COMPILER_ID:GNU>:-mtune-ctrl=^inter_unit_moves_to_vec>)
  if(XSGATE_THIS_HOST)
    file(STRINGS /proc/cpuinfo host_avx512 REGEX "avx512vbmi .*avx512_vbmi2 .*gfni" LIMIT_COUNT 1)
  endif()
  if(host_avx512)
    target_compile_definitions(xs_kernels_Avx2 PRIVATE XS_BORROWED_ONLY)
    target_compile_options(xs_kernels_Avx2 PRIVATE -Wno-unused)
    target_compile_definitions(xs_codec PRIVATE XS_WITHOUT_AVX2)
  endif()
  if(XSGATE_EMULATE_AVX512)
    add_kernels(Avx512 ${avx2} -w -Wno-psabi -include ${PROJECT_SOURCE_DIR}/tests/codec/native/emulated_avx512.h)
    target_compile_definitions(xs_codec PRIVATE XS_EMULATED_AVX512)
  elseif(XSGATE_THIS_HOST AND NOT host_avx512)
    target_compile_definitions(xs_codec PRIVATE XS_WITHOUT_AVX512)
  else()
    add_kernels(Avx512 ${avx2} -mavx512bw -mavx512dq -mavx512vl -mavx512vbmi -mavx512vbmi2 -mgfni -mlzcnt
      # GCC 12's own AVX-512 headers set these warnings off.
      $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized -Wno-maybe-uninitialized>)
  endif()
  target_compile_definitions(xs_codec PRIVATE XS_X86_KERNELS)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64)$")
  add_kernels(Neon)
  target_compile_definitions(xs_codec PRIVATE XS_NEON_KERNELS)
endif()

xsgate_python_module(codec SOURCES module.cpp LIBRARIES xs_codec)
