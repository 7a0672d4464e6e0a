"""A batch job: lxml reads a large export as a stream, and drops each record after its use."""

import tempfile

from lxml import etree

with tempfile.TemporaryFile() as file:
    file.write(b"<orders>")
    file.writelines(b"<order id='%d'><who>a name</who><cents>%d</cents></order>" % (number, number)
                    for number in range(300000))
    file.write(b"</orders>")
    file.seek(0)
    cents = 0
    for _, order in etree.iterparse(file, tag="order"):
        cents += int(order[1].text)
        order.clear()
        while order.getprevious() is not None:
            del order.getparent()[0]
print(cents)
