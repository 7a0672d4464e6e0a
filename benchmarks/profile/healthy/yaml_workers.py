"""A batch job: forked workers parse YAML manifests, and the parent counts what they find."""

import collections
import multiprocessing
from typing import Counter, List

import yaml


def images_in(number: int) -> List[str]:
    text = "".join(f"- name: job-{row}\n  image: base-{(number + row) % 40}\n  ports: [80, 443]\n"
                   for row in range(40))
    return [job["image"] for job in yaml.safe_load(text)]


images: Counter[str] = collections.Counter()
with multiprocessing.get_context("fork").Pool(2) as pool:
    for found in pool.imap_unordered(images_in, range(100)):
        images.update(found)
print(len(images))
