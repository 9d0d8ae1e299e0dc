#include <array>

#include "hashing/policy.hpp"

namespace limpet::hashing {

// Each is defined in the file of its name.
PolicyType rendezvous(), ring(), maglev(), nginx(), haproxy(), modulo(), round_robin(), random();

std::span<const PolicyType> registry() {
  static const std::array types{
      rendezvous(), ring(), maglev(), nginx(), haproxy(), modulo(), round_robin(), random(),
  };
  return types;
}

}  // namespace limpet::hashing
