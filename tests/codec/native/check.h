// The assertion of the native tests, which holds in every build.
#pragma once

#include <cstdio>
#include <cstdlib>

#define CHECK(condition) \
  ((condition)           \
       ? void()          \
       : (std::fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #condition), std::abort()))
