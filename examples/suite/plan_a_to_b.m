% A simple plan for each instance of a_to_b-v1, in MATLAB or Octave.
files = dir(fullfile('instances', 'a_to_b-v1-*.mat'));
mkdir('plans');
for name = {files.name}
    p = load(fullfile('instances', name{1}));
    users = p.users.positions_m;  K = size(users, 1);  H = p.uav.altitude_m;
    A = p.uav.start_m;  B = p.uav.end_m;  N = round(p.time.horizon_s / p.time.slot_s);

    % Visit the users in their order from A to B. Pull the tour straight until it fits the time.
    [~, order] = sort(users * (B - A)');
    for pull = 0:0.01:1
        stops = (1 - pull) * [A; users(order, :); B] + pull * (A + linspace(0, 1, K + 2)' * (B - A));
        along = [0; cumsum(sqrt(sum(diff(stops) .^ 2, 2)))];
        if along(end) <= p.uav.max_airspeed_mps * p.time.horizon_s, break; end
    end
    q = interp1(along, stops, linspace(0, along(end), N + 1)');
    path_m = reshape([q, H * ones(N + 1, 1)], N + 1, 1, 3);

    % Again and again, the worst user takes their best free slot.
    snr = p.array.power_budget_w * 10 ^ ((p.channel.gain_at_1m_db - p.channel.noise_dbm + 30) / 10);
    rate = log2(1 + snr ./ ((q(2:end, 1) - users(:, 1)') .^ 2 + (q(2:end, 2) - users(:, 2)') .^ 2 + H ^ 2));
    share = zeros(N, 1, K);  total = zeros(1, K);
    for turn = 1:N
        [~, k] = min(total);
        [gained, n] = max(rate(:, k));
        share(n, 1, k) = 1;  total(k) = total(k) + gained;  rate(n, :) = -Inf;
    end
    save(fullfile('plans', name{1}), 'path_m', 'share', '-v7');
    fprintf('%s: %.6f bit/s/Hz\n', name{1}, min(total) / N);
end
