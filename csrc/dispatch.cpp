#include <string_view>

#include "kernel.hpp"

namespace pwv {

const Kernel* find_kernel(const char* name) {
    const auto wanted = [asked = std::string_view(name)](const Kernel& kernel) {
        return asked.empty() || asked == kernel.name;
    };
#ifdef PWV_X86
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#ifdef PWV_AVX512
    const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
    if (avx2 && avx512 && wanted(avx512_kernel)) return &avx512_kernel;
#endif
    if (avx2 && wanted(avx2_kernel)) return &avx2_kernel;
#endif
    return wanted(baseline_kernel) ? &baseline_kernel : nullptr;
}

}  // namespace pwv
