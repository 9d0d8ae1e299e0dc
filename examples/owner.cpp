// Prints the backend to which Limpet sends each key on the command line, given:
//
//   backends:
//     - 10.0.0.1:8080
//     - 10.0.0.2:8080
//     - {name: big, address: 10.0.0.3:8080, weight: 3}

#include <iostream>
#include <limpet/placement.hpp>

int main(int argc, char** argv) {
  const limpet::Placement placement(
      {.policy = "rendezvous"},
      {{.name = "10.0.0.1:8080"}, {.name = "10.0.0.2:8080"}, {.name = "big", .weight = 3}});

  for (int i = 1; i < argc; ++i) {
    limpet::Ranking ranking = placement.rank(argv[i]);
    if (const auto owner = ranking.next()) std::cout << placement.nodes()[*owner].name << '\n';
  }
}
