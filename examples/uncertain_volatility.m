% One implicit step for the lowest price under a volatility in [0.15, 0.25], by policy iteration.
% Run as a script, it answers requests until its input ends. butterfly_octave.py sends them.
crash_dumps_octave_core(false);  % or a signal would leave a file "octave-workspace" behind

function L = black_scholes(S, sigma)
  r = 0.1;  n = numel(S);  h = S(2) - S(1);  inside = S < S(end);
  diffusion = inside .* (sigma .* S / h) .^ 2 / 2;
  drift = inside .* r .* S / h;
  central = diffusion >= drift / 2;
  down = diffusion - central .* drift / 2;
  up = diffusion + drift - central .* drift / 2;
  L = sparse([2:n, 1:n, 1:n-1], [1:n-1, 1:n, 2:n], [down(2:n); -(down + up + r); up(1:n-1)]);
end

function V = implicit_step(S, dt, V_next)
  low = black_scholes(S, 0.15);  high = black_scholes(S, 0.25);
  V = V_next;
  do
    before = V;
    sigma = 0.15 + 0.1 * (high * V < low * V);
    V = (speye(numel(S)) - dt * black_scholes(S, sigma)) \ V_next;
  until norm(V - before, Inf) <= 1e-11 * norm(V, Inf)
end

% A request is n, dt, S and V_next, and the answer is V, all as binary doubles.
while ~isempty(n = fread(stdin, 1, "double"))
  request = fread(stdin, 1 + 2 * n, "double");
  fwrite(stdout, implicit_step(request(2:n+1), request(1), request(n+2:end)), "double");
  fflush(stdout);
end
