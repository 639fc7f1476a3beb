/* Calls arith.cac from C.
 *
 *   cac build arith.cac --emit staticlib
 *   cc client.c libarith.a -o client && ./client
 */
#include "arith.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static void check(arith_context *context, int status) {
    if (status != ARITH_OK) {
        fprintf(stderr, "error: %s\n", arith_error(context));
        exit(1);
    }
}

/* Prints a value, and releases it. */
static void show(arith_context *context, const char *label, arith_value value) {
    const char *text;
    check(context, arith_print(context, value, &text));
    printf("%s = %s\n", label, text);
    check(context, arith_release(context, value));
}

/* A callback of type nat -> nat. */
static int scale(arith_context *context, void *factor, const arith_value *arguments, arith_value *out) {
    arith_view view;
    if (arith_inspect(context, arguments[0], &view) != ARITH_OK || view.kind != ARITH_NUMERAL)
        return ARITH_CALLBACK;
    return arith_numeral(context, "nat", view.numeral * *(uint64_t *)factor, out);
}

int main(void) {
    arith_context *context = arith_context_new(64 << 20, 0);
    arith_value two, three, x, list, function, result;
    arith_view view;
    uint64_t factor = 10;
    if (!context)
        return 1;

    check(context, arith_numeral(context, "nat", 2, &two));
    check(context, arith_numeral(context, "nat", 3, &three));
    check(context, arith_call_ack(context, two, three, &result));
    check(context, arith_inspect(context, result, &view));
    printf("ack(2, 3) = %" PRIu64 "\n", view.numeral);
    check(context, arith_release(context, result));

    /* Numerals have any size. */
    check(context, arith_parse(context, "factorial(25)", &result));
    show(context, "factorial(25)", result);

    /* A call on a free variable goes as far as the rules allow. */
    check(context, arith_variable(context, "x", "nat", &x));
    check(context, arith_call_mul(context, two, x, &result));
    show(context, "mul(2, x)", result);

    /* A closure from a call with too few arguments, and one from a C function. */
    check(context, arith_call_down(context, three, &list));
    check(context, arith_call(context, "add", &two, 1, &function));
    check(context, arith_call_map(context, function, list, &result));
    show(context, "map(add(2), down(3))", result);
    show(context, "add(2)", function);
    check(context, arith_closure(context, "nat -> nat", scale, &factor, &function));
    check(context, arith_call_map(context, function, list, &result));
    show(context, "map(scale, down(3))", result);

    /* A wrong argument or a limit is an error code, and the context goes on. */
    if (arith_call_ack(context, two, list, &result) == ARITH_ILL_SORTED)
        printf("%s\n", arith_error(context));
    if (arith_parse(context, "down(1000000000)", &result) == ARITH_MEMORY)
        printf("%s\n", arith_error(context));
    show(context, "down(3)", list);

    /* This frees the values that are still held. */
    arith_context_free(context);
    return 0;
}
