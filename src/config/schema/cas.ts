import { z } from 'zod';
import type { FileValues } from './files.js';
import { ALWAYS, outboundKeys, refusePlainHttp } from './outbound.js';
import * as v from './values.js';

/** A whole URL, or a path below `cas.url`. */
const endpoint = v.parsed((value) => (/^\w+:\/\//.test(value) ? v.readWebUrl(value) : value || v.fail('is empty.')));

const urlPattern = v.matching(/^https?:\/\/[^/?#@\s]+(\/[^?#\s]*)?$/, 'a URL pattern such as https://app.example/**');

const parameters = z.record(v.text, v.text).default({});

export const casSchema = (files: FileValues) =>
  v
    .section({
      url: v.webUrl.describe('The CAS server, such as https://cas.example.edu/cas.'),
      protocol: v.oneOf(['1.0', '2.0', '3.0', 'saml1.1']).optional(),
      dialect: v.oneOf(['standard', 'sfu']).default('standard'),
      format: v.oneOf(['xml', 'json']).default('xml'),
      method: v.oneOf(['get', 'post']).default('get').describe('How CAS hands the ticket back.'),
      service: v.oneOf(['page', 'callback']).default('page'),
      endpoints: v
        .section({
          login: endpoint.optional(),
          logout: endpoint.optional(),
          validate: endpoint.optional(),
          proxy_validate: endpoint.optional(),
          proxy: endpoint.optional(),
        })
        .default({}),
      login_parameters: parameters,
      validate_parameters: parameters,
      ...outboundKeys(files),
      basic_auth: v.section({ user: v.text, password: files.secret }).optional(),
      clock_allowance: v.delay.default(v.MINUTE).describe('For the times in a SAML assertion.'),
      user_attribute: v.text.optional().describe('Where the user name is in replies that have no user element.'),
      authn_method_attribute: v.text.default('authnContextClass'),
      single_logout: v.flag.default(true),
      preserve_ticket: v.flag.default(false).describe('Pass tickets on to an app that speaks CAS itself.'),
      direct_tickets: v.flag.default(false).describe('Serve a script that brings a ticket at once.'),
      proxy: v.section({ targets: v.someOf(urlPattern), callback_url: v.webUrl.optional() }).optional(),
      accept_proxies: z.array(v.someOf(urlPattern)).default([]),
      allow: v.someOf(v.text).optional().describe(`SFU's handlers, or "htaccess" to build them from the rules.`),
      retry_refused: v.flag.default(false).describe("Send a refused person back to SFU's login page."),
    })
    .superRefine((cas, context) => {
      const endpoints = Object.entries(cas.endpoints ?? {}).map(([key, url]) => [['endpoints', key], url] as const);
      refusePlainHttp(cas.allow_http, [[['url'], cas.url], ...endpoints], context);
      const add = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
      const cannotProxy = cas.protocol === 'saml1.1' || (cas.protocol === '1.0' && cas.dialect !== 'sfu');
      if (cannotProxy && cas.proxy) add('proxy', 'needs protocol 2.0 or 3.0.');
      if (cannotProxy && cas.accept_proxies?.length) add('accept_proxies', 'needs protocol 2.0 or 3.0.');
      if (cas.dialect !== 'sfu' && cas.allow) add('allow', 'needs dialect: sfu.');
      if (cas.dialect !== 'sfu' && cas.retry_refused === true) add('retry_refused', 'needs dialect: sfu.');
    }, ALWAYS);

export type CasSettings = z.output<ReturnType<typeof casSchema>>;
