% Agreement in number. The first argument builds a parse tree.
s(s(NP, VP)) --> np(NP, Num), vp(VP, Num).
np(np(the, N), Num) --> [the], n(N, Num).
vp(vp(V), Num) --> v(V, Num).
vp(vp(V, NP), Num) --> v(V, Num), np(NP, _).
n(n(W), Num) --> [W], {lex(W, n, Num)}.
v(v(W), Num) --> [W], {lex(W, v, Num)}.

lex(owl, n, sing).
lex(owls, n, plur).
lex(hears, v, sing).
lex(hear, v, plur).
