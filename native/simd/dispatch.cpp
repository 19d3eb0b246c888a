#include <atomic>

#include "simd/kernels.hpp"

namespace tallymark {
namespace {

std::vector<const Kernels*> detect() {
  std::vector<const Kernels*> forms{&kPortable};
#ifdef __x86_64__
  __builtin_cpu_init();
  // Every processor with BMI2 has LZCNT, which not every compiler can ask about.
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return forms;
  forms.push_back(&kAvx2);
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512cd")) {
    forms.push_back(&kAvx512);
  }
#endif
  return forms;
}

std::atomic<const Kernels*> chosen{supported_kernels().back()};

}  // namespace

const std::vector<const Kernels*>& supported_kernels() {
  static const std::vector<const Kernels*> forms = detect();
  return forms;
}

const Kernels& kernels() { return *chosen.load(std::memory_order_relaxed); }

void choose_kernels(const std::string& name) {
  std::string names;
  for (const Kernels* form : supported_kernels()) {
    if (name == form->name) return chosen.store(form);
    names += (names.empty() ? "" : ", ") + std::string(form->name);
  }
  throw InputError("this processor cannot run the kernels \"" + name + "\". Choose from: " + names +
                   ".");
}

}  // namespace tallymark
