"""The numbers in a BSRN row."""

import numpy as np

from radflux_xr.readers.formats.bsrn_rows import parse_record


def test_every_whole_number_that_fits_a_field_is_read_with_and_without_zeros_before_it():
    numbers = range(-998, 10000)
    fields = [layout % number for number in numbers for layout in (b"%4d", b"%04d")]
    text = b"".join(b"  1    0   %b%b0\n" % (field, b" " * 40) for field in fields)
    _, columns = parse_record(None, text, 0, len(text), {"ghi": (0, 11, 15)}, days=31)
    np.testing.assert_array_equal(columns["ghi"], np.repeat(numbers, 2))
