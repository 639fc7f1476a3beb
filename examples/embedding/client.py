"""Calls arith.cac from Python.

    cac build arith.cac --emit dylib
    python3 client.py ./libarith.so
"""

import sys
from ctypes import CDLL, CFUNCTYPE, POINTER, byref, c_char_p, c_int, c_size_t, c_uint64, c_void_p

Value = c_uint64
Callback = CFUNCTYPE(c_int, c_void_p, c_void_p, POINTER(Value), POINTER(Value))

library = CDLL(sys.argv[1])
library.arith_context_new.restype = c_void_p
library.arith_error.restype = c_char_p
context = c_void_p(library.arith_context_new(c_size_t(0), c_uint64(0)))


class Refused(Exception):
    pass


def ask(name, *arguments, kind=Value):
    """Calls a function of arith.h whose last parameter is the place of its result."""
    out = kind()
    if getattr(library, f"arith_{name}")(context, *arguments, byref(out)) != 0:
        raise Refused(library.arith_error(context).decode())
    return out


def numeral(number):
    return ask("parse", str(number).encode())


def text(value):
    return ask("print", value, kind=c_char_p).value.decode()


@Callback
def power_of_ten(_context, _data, arguments, out):
    try:
        out[0] = numeral(10 ** int(text(Value(arguments[0]))))
        return 0
    except (Refused, ValueError):
        return 1


print("ack(2, 3) =", text(ask("call_ack", numeral(2), numeral(3))))
print("mul(2, x) =", text(ask("call_mul", numeral(2), ask("variable", b"x", b"nat"))))

closure = ask("closure", b"nat -> nat", power_of_ten, None)
print("map(power_of_ten, [1, 30]) =", text(ask("call_map", closure, ask("parse", b"[1, 30]"))))

try:
    ask("call_down", ask("make_nil", b"nat"))
except Refused as error:
    print(error)

library.arith_context_free(context)
