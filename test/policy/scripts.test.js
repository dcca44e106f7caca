import { BUILT_IN } from '../../dist/policy/policies.js'
import { testScript } from '../support/policy-script.js'

for (const policies of Object.values(BUILT_IN)) {
  for (const [name, { make }] of Object.entries(policies)) testScript(name, make)
}
