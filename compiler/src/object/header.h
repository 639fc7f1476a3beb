/* The library `@`, written by `cac build`. Do not edit.
 *
 * A function that returns `int` gives $_OK and writes its last argument, or else gives an error code and
 * writes nothing. The context can be used again after any error. Texts are in UTF-8, and a type is written as in
 * the source: "nat", "list[nat]", "nat -> bool".
 */
#ifndef $_CAC_H
#define $_CAC_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    $_OK = 0,
    $_BAD_ARGUMENT = 1, /* a null pointer, a released value, an unknown name, or a text that cannot be read */
    $_ILL_SORTED = 2,   /* a value does not have the type that its place needs */
    $_MEMORY = 3,       /* the memory limit, or a limit on size */
    $_TIMEOUT = 4,
    $_INTERRUPTED = 5,
    $_CALLBACK = 6,     /* a callback did not return $_OK */
    $_INTERNAL = 7      /* a fault of cac */
};

/* ---- Contexts ---- */

/* A heap and its values. One thread at a time may use it. Separate contexts share nothing. */
typedef struct @_context @_context;

/* A handle on a normal form and its type, good in one context until it is released. It is never 0.
 * Functions only borrow the values that they are given. */
typedef uint64_t @_value;

/* The time limit is for each call. A limit of 0 is two thirds of the machine's memory, or no limit on time.
 * It gives NULL if the system has no room. */
@_context *@_context_new(size_t memory_bytes, uint64_t time_milliseconds);

/* Frees a context and all its values. No call on it may be running. */
void @_context_free(@_context *context);

/* Says why the last failed call failed. The text stays until the next failure. */
const char *@_error(@_context *context);

/* Makes the running call fail with $_INTERRUPTED. Any thread may call it, but not a signal handler. */
void @_interrupt(@_context *context);

/* ---- Making values ---- */

/* A numeral of a sort such as `0 | s(nat)`. @_parse makes larger ones. */
int @_numeral(@_context *context, const char *sort, uint64_t number, @_value *out);

/* A free variable. In one context, one name is one variable. */
int @_variable(@_context *context, const char *name, const char *type, @_value *out);

/* The normal form of a first-order term, such as "add(x, 2)". It may name the context's variables. */
int @_parse(@_context *context, const char *term, @_value *out);

/* Calls a constructor, a function symbol or a definition by name, such as "cons" or "nil[nat]".
 * With too few arguments, the result is a closure that takes the others. */
int @_call(@_context *context, const char *name, const @_value *arguments, size_t count, @_value *out);

/* A function of the host. It gets one argument for each arrow of its type; they are released when it returns.
 * It gives up the value that it stores in `out`, which may be one of them.
 *
 * It must be pure: it may be called any number of times, and on variables when a closure is printed or compared.
 * It may use the context, runs on the context's stack with 7 MiB to spare, and must return normally. */
typedef int (*@_callback)(@_context *context, void *data, const @_value *arguments, @_value *out);

/* A closure that runs a callback. `data` must stay valid while any value may hold the closure. */
int @_closure(@_context *context, const char *type, @_callback callback, void *data, @_value *out);

/* Applies a value of a function type. */
int @_apply(@_context *context, @_value function, @_value argument, @_value *out);

/* Another handle on the same value. */
int @_copy(@_context *context, @_value value, @_value *out);

/* Gives up a handle. Releasing 0 does nothing. */
int @_release(@_context *context, @_value value);

/* ---- Reading values ---- */

enum {
    $_NUMERAL = 0,     /* with `numeral` */
    $_BIG_NUMERAL = 1, /* above UINT64_MAX: print it */
    $_CONSTRUCTOR = 2, /* with `name` and `count` */
    $_STUCK = 3,       /* a call that no rule matches, with `name` and `count` */
    $_VARIABLE = 4,    /* with `name` */
    $_FUNCTION = 5,    /* a closure */
    $_OTHER = 6        /* an axiom, a bound variable, a stuck application or induction */
};

typedef struct @_view {
    int kind;
    const char *name; /* it stays as long as the context */
    size_t count;     /* of arguments */
    uint64_t numeral;
} @_view;

/* The head of a value. */
int @_inspect(@_context *context, @_value value, @_view *out);

/* An argument of a constructor or of a stuck call, counted from 0. */
int @_argument(@_context *context, @_value value, size_t position, @_value *out);

/* Whether two values of one type have the same normal form: 1 or 0. */
int @_equal(@_context *context, @_value left, @_value right, int *out);

/* A value as `cac run` prints it. The context owns the text, which stays until the next one is printed. */
int @_print(@_context *context, @_value value, const char **out);

/* ---- The constructors, function symbols and definitions of the source ----
 *
 * Type arguments are inferred. One that no argument tells is given as a text. */
%

#ifdef __cplusplus
}
#endif

#endif
