// Recognises a precinct that has been coded before, so that coding it again need lose nothing more.
#pragma once

#include "codec/native/precinct_writer.h"

namespace xs {

class Recogniser {
 public:
  Recogniser(const Header& header, const Kernels& kernels) : header_(header), kernels_(kernels) {}

  // Forgets what the precincts so far have shown.
  void restart() { fresh_ = passed_over_ = 0, recognised_ = false; }

  // The level within one Q of `near` whose quantisers the coefficients already lie on, if there is one.
  std::optional<int> earlier_level(const PrecinctData& precinct, int near);

 private:
  const Header& header_;
  const Kernels& kernels_;
  int fresh_ = 0, passed_over_ = 0;  // precincts
  bool recognised_ = false;
};

}  // namespace xs
