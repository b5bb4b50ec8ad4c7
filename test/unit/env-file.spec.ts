import { parseEnvFile } from '../../libs/core/src/env-file';

describe('a .env file that a shell also reads', () => {
  it.each([
    'export NODE_ENV=production KEYWARD_DATA_DIR=/data',
    'export NODE_ENV="production" KEYWARD_DATA_DIR=/data',
    'KEYWARD_DATA_DIR=/data KEYWARD_PORT=9000',
    'KEYWARD_DATA_DIR=/data;NODE_ENV=production',
    'export KEYWARD_DATA_DIR',
  ])('has a fault in %s', (line) => {
    expect(parseEnvFile(`# first\n${line}`)).toMatchObject({ assignments: [], faults: [{ line: 2 }] });
  });

  it("may have lines that set nothing, and other programs' lines of any kind", () => {
    const { assignments, faults } = parseEnvFile(
      "set -a\nexport FOO BAR\nAWS_PROFILE\nA=1 BB=2\nKEYWARD_ADMIN_PASSWORD='a BB=2'",
    );
    expect([assignments.at(-1)?.value, faults]).toEqual(['a BB=2', []]);
  });
});
