export { KeywardGraphQlModule } from './graphql.module';
