# CI needs HiGHS to be right, not fast. Unoptimised and in batches, it builds in a fraction of the time.
set(CMAKE_CXX_FLAGS_RELEASE "-O0 -DNDEBUG" CACHE STRING "" FORCE)
set(CMAKE_UNITY_BUILD ON CACHE BOOL "" FORCE)
