function report = check_study(study, out)
% CHECK_STUDY  Runs `rarefault check` on a study file, and returns its report as a struct.
%   The reports are written to the folder OUT. It has been tried in GNU Octave, and not in MATLAB.

  [status, said] = system(sprintf('rarefault check "%s" --out "%s" --quiet 2>&1', study, out));
  % 0 is a pass, 1 a verdict that is not as expected, and 3 an inconclusive one.
  if ~ismember(status, [0, 1, 3])
    error('rarefault:failed', '%s', said);
  end
  report = jsondecode(fileread(fullfile(out, 'report.json')));

  % Results whose fields differ come as a cell array, and others as a struct array.
  if isstruct(report.results)
    report.results = num2cell(report.results);
  end
  for k = 1:numel(report.results)
    result = report.results{k};
    fprintf('%s, %s: %s, with P(fail) from %.3g to %.3g\n', result.design, result.property, ...
            char(result.verdict), result.failure.low, result.failure.high);
  end
end
