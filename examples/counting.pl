% As many a's as b's and c's, which no context-free grammar can say.
s --> as(N), bs(N), cs(N).
as(0) --> [].
as(s(N)) --> [a], as(N).
bs(0) --> [].
bs(s(N)) --> [b], bs(N).
cs(0) --> [].
cs(s(N)) --> [c], cs(N).
