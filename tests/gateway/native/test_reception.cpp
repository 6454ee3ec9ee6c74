// Runs the fuzz harness on seeded scripts, so that every build has it under the sanitizers.
#include <cstdint>
#include <random>
#include <vector>

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size);

int main() {
  std::mt19937 random(1);
  for (int run = 0; run < 400; ++run) {
    std::vector<uint8_t> script(2 + random() % 300);
    // Codes that end in 0xC to 0xF pass packets on unharmed; some scripts have mostly those.
    for (uint8_t& code : script) code = static_cast<uint8_t>(random() | (random() % 8 < run % 8u ? 0x0C : 0));
    LLVMFuzzerTestOneInput(script.data(), script.size());
  }
}
