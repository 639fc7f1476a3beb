/* Tests the C interface, with two libraries in one program. Each line of output is a term, a tab, and the value that
 * this program built for it, which the test compares with the interpreter's. */
#include "arith.h"
#include "support.h"

#include <pthread.h>
#include <stdatomic.h>

#define FAILS(call, status, message) REQUIRE((call) == (status) && strstr(rules_error(c), message))

static void claim(context c, const char *term, value v) {
    const char *text;
    OK(rules_print(c, v, &text));
    printf("%s\t%s\n", term, text);
    OK(rules_release(c, v));
}

static rules_view view(context c, value v) {
    rules_view result;
    OK(rules_inspect(c, v, &result));
    return result;
}

static void terms(context c) {
    static const char *const texts[] = {
        "ack(2, 3)", "factorial(6)", "half(8)", "half(9)", "map(half, [4, 5])", "map(adder(2), down(2))",
        "s(9223372036854775807)", "add(3, 9223372036854775806)", "add(half(1), 18446744073709551616)", "nil[tree]",
        "first(stream(add(7)))", "stream(mul(2))", "adder(3)", "cons(1)", "opaque([add(1)])", "more(more(none))",
        "fold(add, 0, [half(3), 2])", "fold(node, leaf, [full(1), leaf])", "map[nat, nat]",
    };
    value v, n[10];
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        claim(c, texts[i], parse(c, texts[i]));
    for (int i = 0; i < 10; i++)
        OK(rules_numeral(c, "nat", i, &n[i]));
    OK(rules_call_many(c, n[0], n[1], n[2], n[3], n[4], n[5], n[6], n[7], n[8], n[9], &v));
    claim(c, "many(0, 1, 2, 3, 4, 5, 6, 7, 8, 9)", v);
    OK(rules_call_twice(c, parse(c, "mul(3)"), n[2], &v));
    claim(c, "twice nat mul(3) 2", v);
    OK(rules_apply(c, parse(c, "adder(3)"), n[4], &v));
    claim(c, "adder(3) 4", v);
    OK(rules_numeral(c, "tally", 2, &v));
    claim(c, "more(more(none))", v);

    int (*const named[])(context, value, value *) = {
        rules_call_f_prime_2, rules_call_f_prime, rules_call_u03b1u03b2, rules_call_print, rules_call_int,
    };
    for (unsigned i = 0; i < 5; i++)
        REQUIRE(named[i](c, n[0], &v) == RULES_OK && view(c, v).numeral == i + 1);
}

static void inspection(context c) {
    value x, f, v, part;
    int same;
    OK(rules_variable(c, "x", "nat", &x));
    OK(rules_variable(c, "g", "nat -> nat", &f));
    v = parse(c, "cons(add(2, x), opaque(map(g, [1])))");
    REQUIRE(is(c, v, "cons(s(s(x)), opaque(cons(g 1, nil)))"));
    REQUIRE(view(c, v).kind == RULES_CONSTRUCTOR && view(c, v).count == 2 && !strcmp(view(c, v).name, "cons"));
    FAILS(rules_argument(c, v, 2, &part), RULES_BAD_ARGUMENT, "no argument 2");
    OK(rules_argument(c, v, 0, &part));
    for (int i = 0; i < 2; i++)
        REQUIRE(!strcmp(view(c, part).name, "s") && rules_argument(c, part, 0, &part) == RULES_OK);
    REQUIRE(view(c, part).kind == RULES_VARIABLE && !strcmp(view(c, part).name, "x"));
    REQUIRE(rules_equal(c, part, x, &same) == RULES_OK && same);
    OK(rules_argument(c, v, 1, &part));
    REQUIRE(view(c, part).kind == RULES_STUCK && !strcmp(view(c, part).name, "opaque"));
    REQUIRE(rules_argument(c, part, 0, &part) == RULES_OK && rules_argument(c, part, 0, &part) == RULES_OK);
    REQUIRE(view(c, part).kind == RULES_OTHER);
    OK(rules_argument(c, parse(c, "opaque(mul(0))"), 0, &part));
    REQUIRE(view(c, part).kind == RULES_FUNCTION && is(c, part, "\\(x : nat) => 0"));
    REQUIRE(view(c, parse(c, "18446744073709551615")).numeral == UINT64_MAX);
    REQUIRE(view(c, parse(c, "18446744073709551616")).kind == RULES_BIG_NUMERAL);
    REQUIRE(rules_equal(c, parse(c, "add(1)"), parse(c, "s"), &same) == RULES_OK && same);
    REQUIRE(rules_equal(c, parse(c, "add(1)"), f, &same) == RULES_OK && !same);
    REQUIRE(rules_equal(c, parse(c, "full(60)"), parse(c, "full(60)"), &same) == RULES_OK && same);
}

static void refusals(context c) {
    value one = parse(c, "1"), yes = parse(c, "true"), v = 0, stale;
    int same;
    FAILS(rules_call_add(c, one, yes, &v), RULES_ILL_SORTED, "argument 2 of `add` has type `bool`, but `nat`");
    FAILS(rules_make_cons(c, yes, parse(c, "[1, add(1, 1)]"), &v), RULES_ILL_SORTED, "`list[bool]` is expected");
    FAILS(rules_make_more(c, parse(c, "add(1, 1)"), &v), RULES_ILL_SORTED, "`tally` is expected");
    FAILS(rules_call(c, "nil", NULL, 0, &v), RULES_ILL_SORTED, "write `nil[t]`");
    FAILS(rules_call(c, "opaque[bool]", &one, 1, &v), RULES_ILL_SORTED, "`bool` is expected");
    FAILS(rules_call(c, "leaf", &one, 1, &v), RULES_ILL_SORTED, "takes 0 arguments, not 1");
    FAILS(rules_make_nil(c, "list", &v), RULES_ILL_SORTED, "takes 1 type argument, not 0");
    FAILS(rules_numeral(c, "bool", 1, &v), RULES_ILL_SORTED, "`bool` has no numerals");
    FAILS(rules_apply(c, one, one, &v), RULES_ILL_SORTED, "cannot be applied");
    FAILS(rules_apply(c, parse(c, "s"), yes, &v), RULES_ILL_SORTED, "the argument has type `bool`");
    FAILS(rules_equal(c, one, yes, &same), RULES_ILL_SORTED, "the second value");
    FAILS(rules_variable(c, "x", "bool", &v), RULES_ILL_SORTED, "the variable `x` has type `nat`");
    FAILS(rules_variable(c, "a b", "nat", &v), RULES_BAD_ARGUMENT, "is not a name");
    FAILS(rules_make_nil(c, "int", &v), RULES_BAD_ARGUMENT, "there is no sort `int`");
    FAILS(rules_parse(c, "add(1,", &v), RULES_BAD_ARGUMENT, "expected a term at column 7");
    FAILS(rules_parse(c, "\xff", &v), RULES_BAD_ARGUMENT, "UTF-8");
    FAILS(rules_parse(c, NULL, &v), RULES_BAD_ARGUMENT, "null");
    FAILS(rules_parse(c, "1", NULL), RULES_BAD_ARGUMENT, "null");
    REQUIRE(rules_parse(NULL, "1", &v) == RULES_BAD_ARGUMENT && v == 0);
    OK(rules_copy(c, one, &stale));
    OK(rules_release(c, stale));
    parse(c, "2");
    FAILS(rules_release(c, stale), RULES_BAD_ARGUMENT, "released");
    FAILS(rules_make_s(c, 0, &v), RULES_BAD_ARGUMENT, "released");
    context other = rules_context_new(0, 0);
    parse(other, "1");
    FAILS(rules_make_s(c, parse(other, "1"), &v), RULES_BAD_ARGUMENT, "not of this context");
    rules_context_free(other);
}

static int identity(context c, void *data, const value *arguments, value *out) {
    (void)c, (void)data;
    *out = arguments[0];
    return RULES_OK;
}

static int evaluate(context c, void *term, const value *arguments, value *out) {
    (void)arguments;
    return rules_parse(c, term, out);
}

static int call(context c, void *name, const value *arguments, value *out) {
    return rules_call(c, name, arguments, 2, out);
}

static int apply(context c, void *function, const value *arguments, value *out) {
    return rules_apply(c, *(value *)function, arguments[0], out);
}

static value closure(context c, const char *type, rules_callback callback, void *data) {
    value result;
    OK(rules_closure(c, type, callback, data, &result));
    return result;
}

static void callbacks(context c) {
    value list = parse(c, "down(3)"), v, endless;
    OK(rules_call_fold(c, closure(c, "nat -> nat -> nat", call, "add"), parse(c, "18446744073709551615"), list, &v));
    claim(c, "fold(add, 18446744073709551615, down(3))", v);
    claim(c, "\\(a b : nat) => ack(a, b)", closure(c, "nat -> nat -> nat", call, "ack"));
    OK(rules_make_stream(c, closure(c, "nat -> nat", identity, NULL), &v));
    claim(c, "stream(\\n => n)", v);
    FAILS(rules_call_map(c, closure(c, "nat -> nat", evaluate, "true"), list, &v), RULES_ILL_SORTED, "of a callback");
    FAILS(rules_call_map(c, closure(c, "nat -> nat", evaluate, "?"), list, &v), RULES_CALLBACK, "status 1");
    FAILS(rules_closure(c, "nat", identity, NULL, &v), RULES_ILL_SORTED, "not the type of a function");
    endless = closure(c, "nat -> nat", apply, &endless);
    FAILS(rules_call_map(c, endless, list, &v), RULES_CALLBACK, "callback failed");
    claim(c, "down(3)", list);
}

static atomic_int is_stopped;

static void *interrupt(void *c) {
    while (!is_stopped)
        rules_interrupt(c), sched_yield();
    return NULL;
}

static void limits(context c) {
    value kept = parse(c, "[down(2)]"), yes = parse(c, "true"), v;
    const char *text;
    pthread_t thread;
    FAILS(rules_parse(c, "dive(true)", &v), RULES_MEMORY, "memory limit");
    FAILS(rules_parse(c, "down(100000000)", &v), RULES_MEMORY, "memory limit");
    FAILS(rules_print(c, parse(c, "full(60)"), &text), RULES_MEMORY, "memory limit");
    pthread_create(&thread, NULL, interrupt, c);
    FAILS(rules_call_spin(c, yes, &v), RULES_INTERRUPTED, "interrupted");
    is_stopped = 1;
    pthread_join(thread, NULL);
    /* Together these take many times the limit. The factorial overflows a word, and so starts again. */
    for (int i = 0; i < 200; i++)
        OK(rules_release(c, parse(c, i % 2 ? "down(20000)" : "factorial(300)")));
    claim(c, "[down(2)]", kept);

    c = rules_context_new(0, 50);
    FAILS(rules_parse(c, "spin(true)", &v), RULES_TIMEOUT, "time limit");
    FAILS(rules_parse(c, "spin(false)", &v), RULES_TIMEOUT, "time limit");
    rules_context_free(c);
}

static void *work(void *result) {
    arith_context *own = arith_context_new(0, 0);
    arith_value v;
    arith_view seen;
    if (arith_parse(own, "add(ack(3, 7), fold(add, 0, down(100000)))", &v) || arith_inspect(own, v, &seen))
        exit(1);
    *(uint64_t *)result = seen.numeral;
    arith_context_free(own);
    return NULL;
}

int main(void) {
    context c = rules_context_new(16 << 20, 0);
    pthread_t threads[4];
    uint64_t results[4];
    for (int i = 0; i < 4; i++)
        pthread_create(&threads[i], NULL, work, &results[i]);
    terms(c);
    inspection(c);
    refusals(c);
    callbacks(c);
    limits(c);
    for (int i = 0; i < 4; i++)
        REQUIRE(pthread_join(threads[i], NULL) == 0 && results[i] == 1021 + 5000050000);
    rules_context_free(c);
    return 0;
}
