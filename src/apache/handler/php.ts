// mod_php's directives.
import type { HeaderList } from '../resources.js';
import type { DirectiveParser, Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import type { RequestRecord } from '../request-record.js';
import { ListSetting, Setting } from '../section.js';
import { splitWords } from '../syntax/words.js';

type Values = ListSetting<readonly [name: string, value: string]>;

const ENGINE = new Setting<boolean>();
const ADMIN_ENGINE = new Setting<boolean>();
const VALUES: Values = new ListSetting();
const ADMIN_VALUES: Values = new ListSetting();

/** PHP-FPM reads each value as php.ini would, where constants and operators work only without quotes. */
function iniValue(value: string): string {
  if (value.toLowerCase() === 'none') return '""';
  return /^[\w.-]+$|^[ ~()&|^]*E_[A-Z_ ~()&|^]+$/.test(value) ? value : `"${value.replace(/["\\$]/g, '\\$&')}"`;
}

const phpSetting =
  (engine: Setting<boolean>, values: Values, isFlag: boolean): DirectiveParser =>
  (args, scope) => {
    const { section, cursor, server, settings } = scope;
    const [name = fail('This directive needs a name and a value.'), value = ''] = splitWords(args);
    if (name.toLowerCase() === 'engine')
      return section.set(engine, (isFlag ? /^(on|1)$/i : /^(on|1|yes|true)$/i).test(value), cursor.at);
    if (server) {
      if (!/^[\w.-]+$/.test(name)) fail(`"${name}" is not the name of a PHP setting.`);
      section.add(values, [name, isFlag ? String(Number(/^(on|1)$/i.test(value))) : iniValue(value)], cursor.at);
    } else if (settings.serving?.php ?? settings.userDirs?.php ?? settings.server?.namesRunner) {
      scope.warn(`PHP-FPM does not read this line. Put "${name} = …" in a .user.ini file in this folder.`);
    }
  };

export const phpDirectives: Directives = {
  php_flag: phpSetting(ENGINE, VALUES, true),
  php_value: phpSetting(ENGINE, VALUES, false),
};

export const phpAdminDirectives: Directives = {
  php_admin_flag: phpSetting(ADMIN_ENGINE, ADMIN_VALUES, true),
  php_admin_value: phpSetting(ADMIN_ENGINE, ADMIN_VALUES, false),
};

/** The line that turns PHP off, if one does. `php_flag` cannot undo a `php_admin_flag`. */
export function engineOff(record: RequestRecord): ReturnType<RequestRecord['cite']> | undefined {
  const found = record.find(ADMIN_ENGINE) ?? record.find(ENGINE);
  return found?.value === false ? record.cite(found) : undefined;
}

/** The operator's settings, in the variables that PHP-FPM takes them in. */
export const phpVariables = (record: RequestRecord): HeaderList =>
  Object.entries({ PHP_VALUE: VALUES, PHP_ADMIN_VALUE: ADMIN_VALUES }).flatMap(([variable, list]) => {
    const lines = [...new Map(record.all(list).map(({ value }) => value))].map((pair) => pair.join('='));
    return lines.length > 0 ? [[variable, lines.join('\n')] as const] : [];
  });
