function [out, shares] = AGENT(varargin)
% An agent that dis-env exported. It reads the .mat file of the same name, and needs no toolbox.
%
%   actions = AGENT(observations)
%       Each row is an observation of the environment, and gives a row of actions from -1 to 1.
%       They are that environment's own. If the .mat file's action is 'affordable', they choose
%       shares of the largest rho that can be afforded, and are no steering factors.
%
%   [rho, shares] = AGENT(h0, h1, h10, inr_db, power_ratio)
%       For SingleStream, MultiInterference, MultiStream and JointPower alone, with the action
%       'physical'.
%       All three channels are needed. Each is rx x tx x blocks, with entries of
%       mean power 1: h0 from the pico station to its user, h1 from the macro station to its user,
%       and h10 from the macro station to the pico user. inr_db is the macro's power over the noise
%       in dB, and power_ratio the pico station's power over the macro's; give one of each, or one
%       for each block. rho is streams x interferences x blocks, from 0 to 1. shares is
%       streams x blocks: each stream's share of the pico station's power, the strongest first.
persistent stored
if isempty(stored)
    stored = load([mfilename('fullpath') '.mat']);
end
if nargin == 1
    seen = varargin{1};
    if ~ismatrix(seen) || size(seen, 2) ~= stored.observation_size || ~isreal(seen)
        error('Give a row of %d real numbers for each observation: this agent is for %s with %s', ...
              stored.observation_size, stored.env_id, stored.settings);
    end
    [entry, row] = find(~isfinite(seen.'), 1);
    if ~isempty(row)
        error('Observation %d holds %g in column %d; give finite numbers.', row, seen(row, entry), entry);
    end
    out = run_steps(stored.steps, double(seen).').';
elseif strcmp(stored.action, 'affordable')
    error(['This agent gives affordable actions, which are no steering factors; give it ' ...
           'observations, or export an agent that trained with physical actions.']);
elseif nargin == 5 && isfield(stored, 'streams')
    M = stored.streams;
    N = stored.interferences;
    fractions = (run_steps(stored.steps, observe(stored, varargin{:})) + 1) / 2;
    out = permute(reshape(fractions(1:M * N, :), N, M, []), [2 1 3]);
    shares = ones(M, size(fractions, 2));
    if size(fractions, 1) > M * N
        shares = fractions(M * N + 1:end, :);
        shares(:, sum(shares, 1) == 0) = 1;
    end
    shares = shares ./ sum(shares, 1);
else
    error(['Give observations; or, for SingleStream, MultiInterference, MultiStream and ' ...
           'JointPower alone, h0, h1, h10, inr_db and power_ratio. This agent is for %s.'], stored.env_id);
end
end

function seen = observe(stored, h0, h1, h10, inr_db, power_ratio)
% A column for each block.
M = stored.streams;
N = stored.interferences;
blocks = size(h0, 3);
if ~isequal([size(h10, 1), size(h10, 2), size(h10, 3), size(h1, 3)], ...
            [size(h0, 1), size(h1, 2), blocks, blocks]) || max(cellfun(@ndims, {h0, h1, h10})) > 3
    error('Give rx x tx x blocks for all three channels; h10 has the rx of h0 and the tx of h1.');
end
if size(h0, 1) > max(8, blocks)
    warning('DIS:axes', ['Read h0 as %d receive antennas and %d blocks. If the blocks come ' ...
                         'first, give permute(h, [2 3 1]) for each channel.'], size(h0, 1), blocks);
end
antennas = [size(h0, 1), size(h0, 2), size(h1, 1), size(h1, 2)];
if any(antennas < [M M N N]) || (stored.raw && ~isequal(antennas, stored.antennas))
    error('These antennas do not fit an agent for %s. Export one for them.', stored.settings);
end
powers = [double(inr_db(:)); double(power_ratio(:))];
if ~all(ismember([numel(inr_db), numel(power_ratio)], [1 blocks])) || ~isreal(powers) ...
        || ~all(isfinite([powers; h0(:); h1(:); h10(:)])) || any(power_ratio(:) <= 0)
    error('Give finite channels, and inr_db and a positive power_ratio once or for each block.');
end
macro = 10 .^ (double(inr_db(:)) / 10) .* ones(blocks, 1);
pico = double(power_ratio(:)) .* macro;
L = @(power) log10(min(max(power, 1.001e-20), 0.999e20)) / 2;
seen = zeros(stored.observation_size, blocks);
for b = 1:blocks
    H = {double(h0(:, :, b)), double(h1(:, :, b)), double(h10(:, :, b))};
    if stored.raw
        entries = cell2mat(cellfun(@(h) reshape(h.', 1, []), H, 'UniformOutput', false));
        seen(:, b) = [reshape([real(entries); imag(entries)], [], 1); L(pico(b)); L(macro(b))];
    else
        [U, gains, ~] = svd(H{1}, 'econ');
        [~, ~, P] = svd(H{2}, 'econ');
        S = pico(b) / M * diag(gains(1:M, 1:M)) .^ 2;
        a = macro(b) / N * abs(U(:, 1:M)' * H{3} * P(:, 1:N)) .^ 2;
        A = sum(a, 2);
        features = [S, A, S ./ (A + 1.001e-20), S ./ (1 + A), a(:, 1:N * (N > 1))];
        seen(:, b) = reshape(L(features).', [], 1);
    end
end
end

function y = run_steps(steps, seen)
% Each step's result has a column for each observation.
count = size(seen, 2);
results = [{seen}, cell(1, numel(steps) - 1)];
for k = 2:numel(steps)
    x = results(steps(k).inputs);
    d = double(steps(k).data);
    switch steps(k).kind
        case 'constant', y = d(:);
        case 'pick', y = x{1}(d, :);
        case 'join', y = vertcat(x{:});
        case 'sum', y = reshape(sum(reshape(x{1}, d, []), 1), [], count);
        case 'linear'
            y = reshape(d(:, 1:end - 1) * reshape(x{1}, size(d, 2) - 1, []) + d(:, end), [], count);
        case 'product'
            y = zeros(d(1) * d(3), count);
            for b = 1:count
                both = reshape(x{2}(:, b), d(3), d(2)) * reshape(x{1}(:, b), d(2), d(1));
                y(:, b) = both(:);
            end
        otherwise, y = feval(steps(k).kind, x{:});
    end
    results{k} = y;
end
end
