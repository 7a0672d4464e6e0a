"""A batch job that needs all its input at once: it reads a CSV file, sorts it, and writes it."""

import csv
import tempfile


def main() -> None:
    with tempfile.TemporaryFile("w+") as source, tempfile.TemporaryFile("w") as target:
        source.writelines(f"{number * 7919 % 200000},customer {number},{number % 97}\n"
                          for number in range(200000))
        source.seek(0)
        records = list(csv.reader(source))
        records.sort(key=lambda record: int(record[0]))
        csv.writer(target).writerows(records)
        print(len(records))


main()
