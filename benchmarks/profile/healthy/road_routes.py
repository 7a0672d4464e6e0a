"""Loads a road network into NetworkX, and then answers queries on it."""

import random

import networkx


def main() -> None:
    roads = networkx.grid_2d_graph(170, 170)
    trips = random.Random(1)
    places = list(roads)
    print(sum(networkx.shortest_path_length(roads, *trips.sample(places, 2)) for _ in range(50)))


main()
