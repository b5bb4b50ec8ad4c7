const { writeFileSync } = require('node:fs');
const { join } = require('node:path');

/** Puts `config` in the http block of a whole configuration, and gives the arguments that run it as one process. */
function nginxArguments(folder, config) {
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${folder}/${name};`,
  );
  writeFileSync(
    join(folder, 'conf'),
    `daemon off; master_process off; pid ${folder}/pid; events {} http { access_log off; ${paths.join(' ')}\n${config} }`,
  );
  return ['-e', 'stderr', '-c', join(folder, 'conf')];
}

module.exports = { nginxArguments };
